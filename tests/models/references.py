"""Values of the course models from separate calculations."""

from procsim.models import find
from procsim.models.queue import Queue
from procsim.models.second_delay import SecondDelay
from procsim.models.web_server import WebServer

# model, replications, options, and for each metric: value, its standard error, sharpness
CASES = {
    "queue from empty": (
        Queue(), 6000, {"until": 20},
        {"server.number_end": (2.64763, 0, 0.06), "server.number_mean": (1.86210, 0, 0.045)},
    ),
    "checkout": (find("checkout"), 40, {}, {"server.wait_mean": (0.07456, 0.00002, 0.007)}),
    "bank": (
        find("bank"), 1500, {},
        {
            "clerks.wait_mean": (2.243, 0.003, 0.06),
            "clerks.queue_mean": (1.357, 0.002, 0.07),
            "clerks.utilization": (0.7906, 0.0001, 0.007),
        },
    ),
    "barber": (find("barber"), 3000, {}, {"barber.wait_mean": (21.46372, 0, 0.045)}),
    "able-baker": (
        find("able-baker"), 1500, {},
        {
            "support.wait_mean": (0.8, 0.001, 0.07),
            "support.wait_probability": (0.3727, 0.0003, 0.04),
        },
    ),
    "loading-dock": (
        find("loading-dock"), 80, {"warmup": 1000},
        {
            "dock.wait_mean": (62.5116, 0, 0.025),
            "dock.sojourn_mean": (110.5116, 0, 0.02),
            "dock.number_mean": (2.053587, 0, 0.012),
            "dock.queue_mean": (1.161625, 0, 0.017),
            "dock.loss_fraction": (0.442524, 0, 0.02),
            "dock.throughput": (1.114952 / 60, 0, 0.013),
        },
    ),
    "feedback-network": (
        find("feedback-network"), 50, {"until": 15_000, "warmup": 300},
        {
            "q1.throughput": (0.63333, 0, 0.012),
            "q2.throughput": (0.83333, 0, 0.012),
            "q1.wait_mean": (1.08695, 0, 0.1),
            "q2.wait_mean": (2.31429, 0, 0.1),
            "q1.number_mean": (2.58840, 0, 0.04),
            "q2.number_mean": (3.42857, 0, 0.07),
            "system.sojourn_mean": (12.03394, 0, 0.045),
        },
    ),
    "second-delay, lifo": (SecondDelay(), 6000, {}, {"second.wait_mean": (2 / 3, 0, 0.2)}),
    "second-delay, fifo": (
        SecondDelay(discipline="fifo"), 4000, {}, {"second.wait_mean": (1 / 3, 0, 0.16)}
    ),
    "web-server": (WebServer(), 30, {"warmup": 300}, {"cpu.sojourn_mean": (1 / 0.3, 0, 0.14)}),
    "inventory": (
        find("inventory"), 1000, {},
        {
            "stock.fill_rate": (0.9915, 0.00005, 0.0012),
            "stock.lost": (10.18, 0.05, 0.14),
            "stock.orders": (19.668, 0.005, 0.008),
            "stock.level_mean": (46.32, 0.01, 0.007),
        },
    ),
}  # fmt: skip
