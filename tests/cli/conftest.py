import pytest

from procsim.analysis.execution import workers


@pytest.fixture
def one_process(monkeypatch):
    """Start one worker where several are asked for. Each costs its imports."""
    start = workers._start_pool
    monkeypatch.setattr(workers, "_start_pool", lambda count: start(1))
