"""The compiled shortcut must give what the general reader gives, or stand aside."""

from datetime import datetime, timedelta

import pytest

from leqd_drivers.files import scan, shortcut
from support.logs import log, read, saved

TIMES = [datetime(2024, 5, 17, 23, 58) + timedelta(seconds=n / 2) for n in range(500)]
LEVELS = [(4000 + n * 37 % 4001) / 100 for n in range(500)]


def long_log(header, row):
    return log(header, row, times=TIMES, levels=LEVELS)


PLAIN = long_log("time,LAeq", "{t},{v}")
TAKEN = {
    "plain": PLAIN,
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "offset": long_log("time,LAeq", "{t}+02:00,{v}").replace("23:59:30+02", "23:59:30+03"),
    "Unix seconds": long_log("LAeq,time", "{v},{unix}"),
    "Unix milliseconds": long_log("time,LAeq", "{ms},{v}"),
    "date and time apart": long_log("No;Datum;Zeit;LAFmax;LAeq;", "{n};{t:%d.%m.%Y;%T,%f};88,8; {c} ;"),
    "12-hour clock": long_log("Date,Time,,LAeq", "{t:%m/%d/%Y,%I:%M:%S.%f,%p},{v}"),
}
FAULTY_ROW = "2024-05-17 23:59:30,"
DECLINED = {
    name: PLAIN.replace(FAULTY_ROW, fault)
    for name, fault in {
        "word": FAULTY_ROW + "about ",
        "negative": FAULTY_ROW + "-",
        "seconds out of range": "2024-05-17 23:59:71,",
        "no such day": "2024-05-32 23:59:30,",
        "offset without seconds": "2024-05-17 23:59+00:30,",
        "empty line": "\n" + FAULTY_ROW,
        "lone carriage return": "\r" + FAULTY_ROW,
        "short row": "2024-05-17 23:59:30\n",
    }.items()
}


@pytest.mark.parametrize("kind", TAKEN | DECLINED)
def test_the_shortcut_changes_nothing(tmp_path, monkeypatch, kind):
    path = saved(tmp_path, (TAKEN | DECLINED)[kind])
    expected = read(path)
    results, real = [], shortcut.read
    monkeypatch.setattr(scan, "SHORTCUT_BYTES", 0)
    monkeypatch.setattr(shortcut, "read", lambda *arguments: results.append(real(*arguments)) or results[-1])
    assert read(path) == expected
    assert [result is not None for result in results] == [kind in TAKEN]
