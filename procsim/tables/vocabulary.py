"""What the words in a table mean: the names of columns, units of time, and labels of totals."""

import re
import unicodedata

from procsim.errors import unknown

SECONDS = {
    "millisecond": 0.001,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
    "week": 604800.0,
}


def words(name: str) -> list[str]:
    """The words of a name, without case or accents."""
    name = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    plain = "".join(letter for letter in name if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+|%", plain.casefold())


def key(name: str) -> str:
    """`name` without case, accents, spaces or punctuation, for comparing names."""
    return "".join(words(name))


def _set(text: str) -> set[str]:
    return set(words(text))


UNIT_WORDS = {
    word: SECONDS[unit]
    for unit, spellings in {
        "millisecond": "ms msec millisecond milliseconds",
        "second": "s sec secs second seconds sek sekunden seg segundos secondes detik сек 秒",
        "minute": "m min mins minute minutes minuten minutos minuti menit мин 分 分钟",
        "hour": "h hr hrs hour hours std stunden horas heures",
        "day": "d days",
    }.items()
    for word in words(spellings)
}

# In order: a name has the first role that one of its words suggests.
_ROLES = {
    "interarrival": _set("interarrival interarrivals inter iat gap gaps between zwischenankunft"),
    "arrival": _set(
        "arrival arrivals arrive arrived arrives arr checkin joined ankunft ankunftszeit arrivée "
        "llegada chegada arrivo aankomst kedatangan datang przybycie прибытие прибытия приход "
        "到着 到着時刻 到达 到达时间 도착"
    ),
    "start": _set(
        "start started starts begin begins began called answer answered beginn startzeit anfang "
        "début inicio inizio mulai początek начало начала 開始 開始時刻 开始 开始时间 시작"
    ),
    "end": _set(
        "end ended ends finish finished done depart departure departed left exit completed "
        "completion checkout ende endzeit fin fim fine salida saída einde selesai koniec конец "
        "окончание окончания 終了 終了時刻 结束 结束时间 종료"
    ),
    "service": _set(
        "service services ser serv svc duration handle handling processing dauer bedienzeit "
        "bedienung servicezeit durée duración duração durata duur servicio serviço servizio "
        "atendimento layanan pelayanan durasi длительность обслуживание обслуживания 服务时间"
    ),
    "date": _set("date day datum tag jour fecha día data tanggal hari дата день 日付 日期 날짜"),
    "weight": _set(
        "probability probabilities prob p percent percentage pct % share count counts frequency "
        "freq n weight häufigkeit anzahl wahrscheinlichkeit fréquence probabilité frecuencia "
        "probabilidad frequência probabilidade частота вероятность"
    ),
}
_FILLER = _set(
    "time times timestamp datetime ts dt clock at of in the customer relative utc local hh mm ss "
    "hhmm hhmmss mmss zeit uhrzeit heure temps hora tiempo tempo ora tijd waktu jam czas время "
    "de du del di d"
)
_COUNTERS = _set(
    "id no nr num number index row unnamed customer obs observation replication rep run ticket"
)
TOTALS = _set(
    "total totals subtotal grandtotal sum average avg mean summe gesamt gesamtsumme mittelwert "
    "somme moyenne suma soma promedio totale totaal jumlah razem итого всего 合計 合计 总计 합계"
)
STATISTICS = _set("min max minimum maximum median count n sd stdev stddev variance")
_MISSING = {"", "na", "nan", "nat", "null", "none", "nil"}
_WAITS = _set(
    "wait waits waited waiting delay wartezeit attente espera attesa wachttijd tunggu menunggu "
    "ожидание ожидания 待ち時間 等待时间 대기시간"
)
_QUEUES = _set("queue queued queuing queueing q line")
_OUTCOME_NAMES = _set(
    "outcome status result disposition release ergebnis résultat resultado estado esito статус"
)
_OUTCOMES = {
    "served": _set(
        "served serviced answered answer agent handled completed complete connected done finished "
        "seen treated discharged admitted ok success bedient servi atendido servito dilayani"
    ),
    "left": _set(
        "left abandon abandoned aband abn reneged renege unserved notserved gaveup hang hangup "
        "hungup lwbs unanswered notanswered noanswer missed lost walkout walkedout voicemail "
        "didnotwait dnw notseen eloped aufgelegt abgebrochen"
    ),
    "turned_away": _set("balk balked baulked blocked turnedaway"),
    "unreal": _set("phantom ghost testcall"),
}
_YES, _NO = _set("yes y true 1"), _set("no n false 0 never")
_ASKING = _set("is was call customer flag agent")  # agents may be numbered 0 and 1


def _core(name: str) -> set[str]:
    found = set(words(re.sub(r"[(\[][^%]*?[)\]]", " ", name[:200]))) | ({key(name)} & _ALL)
    return found - _FILLER - UNIT_WORDS.keys()


_ALL = set().union(*_ROLES.values())


def role(name: str) -> str | None:
    """What a column holds, if every word of its name is one that we know."""
    name = re.sub(r"(?i)(?<=[a-z]{3})time\b", " time", name[:200])
    core = {key(name)} if key(name) in _ALL else _core(name)
    if not core <= _ALL:
        return None
    return next((role for role, known in _ROLES.items() if core & known), None)


def is_counter(name: str) -> bool:
    """Whether a column numbers the rows or names the customers."""
    found = words(name)
    return name.strip() == "#" or (bool(found) and {found[0], found[-1]} - {"0"} <= _COUNTERS)


def is_missing(cell: str) -> bool:
    """Whether `cell` is blank, or says so, as "n/a" does."""
    return key(cell) in _MISSING


def is_no_time(cell: str) -> bool:
    """Whether `cell`, in a column of times, says that this time never came."""
    zeros = not key(cell).strip("0t")  # as in 0000-00-00
    return zeros or is_missing(cell) or outcome(cell) in ("left", "turned_away") or key(cell) in _NO


def is_wait(name: str) -> bool:
    """Whether a column's name says that it holds waits. "Queue" alone may be a line's name."""
    name = re.sub(r"(?i)(?<=[a-z])time\b", " time", name[:200])
    core = _core(name) - {"duration"}
    timed = unit(name) is not None or bool({"time", "duration"} & {*words(name)})
    return core <= _WAITS | _QUEUES and bool(core & _WAITS or (core and timed))


def is_group(name: str) -> bool:
    """Whether a column's name says that it holds each customer's server or class."""
    groups = _set(
        "server agent counter lane desk teller cashier clerk window booth till operator doctor "
        "staff station queue class type category priority schalter kasse caisse caja loket kasir"
    )
    return bool(groups & {*words(name)})


def is_kind(name: str) -> bool:
    """Whether a column's name says that it holds each customer's kind, perhaps as a number."""
    kinds = _set("class type kind category priority urgency triage acuity severity esi tier")
    return bool(kinds & {*words(name)})


def is_duration(name: str) -> bool:
    """Whether some word of a column's name suggests durations."""
    durations = _set(
        "time times duration service wait waiting aht handle handling between interarrival inter "
        "gap gaps length stay talk dauer"
    )
    return bool(durations & {*words(name)})


def is_count(name: str) -> bool:
    """Whether a column's name says that it counts arrivals."""
    counts = _set(
        "arrivals count counts volume offered anzahl anrufe llamadas appels calls customers "
        "patients visits visitors orders requests tickets"
    )
    return bool(counts & {*words(name)}) and not is_duration(name)


def is_outcome(name: str) -> bool:
    """Whether a column's name says that it holds how each visit ended."""
    core = _core(name) - _set("call visit type code reason final departure discharge exit end")
    return bool(core) and core <= _OUTCOME_NAMES


def outcome(cell: str, name: str = "") -> str | None:
    """What `cell` says: "served", "left", "turned_away", "unreal", or None if it is not known.

    A yes or a no answers the column's `name`, such as "abandoned".
    """
    word = key(cell.removesuffix(".0"))
    if word in _YES | _NO and not cell.strip().startswith("-"):
        asked = outcome(" ".join(w for w in words(name) if w not in _YES | _NO | _ASKING))
        if asked == "served":
            return "served" if word in _YES else "left"
        return asked if word in _YES else "served" if asked == "left" else None
    found = next((said for said, known in _OUTCOMES.items() if word in known), None)
    return found or ("left" if word.startswith(("abandon", "leftwithout", "leftbefore")) else None)


def is_unit(cell: str) -> bool:
    """Whether `cell` holds no words but units, as in a row below the header."""
    return set(words(cell)) <= UNIT_WORDS.keys() | _set("hh mm ss dd yy yyyy in %")


def unit(name: str) -> float | None:
    """The seconds in the unit that a name states, as in "service (min)" or "wait_s"."""
    if clock := re.search(r"\b([hm])\1?:[ms]{2}", name.lower()):
        return UNIT_WORDS[clock[1]]
    found = words(re.sub(r"['’]s\b", "", name))
    if found and (len(found) > 1 or len(found[0]) > 1) and "per" not in found:
        stated = [word for word in found[:-1] if word in ("seconds", "minutes", "hours")]
        return UNIT_WORDS.get(found[-1]) or (UNIT_WORDS[stated[0]] if stated else None)
    return None


def unit_name(time_unit: str) -> str:
    """The usual name of a unit, from any of its spellings."""
    word = key(time_unit)
    for name, seconds in SECONDS.items():
        if word in (name, f"{name}s") or UNIT_WORDS.get(word) == seconds:
            return name
    raise unknown("time unit", time_unit, SECONDS)
