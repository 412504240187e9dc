import tomllib

from procsim.toml_writer import Noted, toml_text


def test_comments_stand_where_they_were_put_and_text_stays_text():
    rates = [Noted([0, 1.5], beside="08:00"), Noted([30, 2])]
    station = {("service", "é b"): Noted('a "b"', above="one\nx = 1"), "setup": None}
    text = toml_text({"format": Noted(1, beside="why"), "rates": rates, "at": {"desk": station}})
    assert tomllib.loads(text) == {
        "format": 1,
        "rates": [[0, 1.5], [30, 2]],
        "at": {"desk": {"service": {"é b": 'a "b"'}}},
    }
    assert text.startswith("format = 1  # why\nrates = [\n    [0, 1.5],  # 08:00\n    [30, 2],\n]")
    assert "[at.desk]\n# one x = 1\nservice." in text
