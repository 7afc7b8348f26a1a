"""Reload, a hook's command in the sandbox, and the watchdog."""

import json
import time

from machine.disk import SETTINGS, Remains, configure, copy
from machine.guest import READY, Guest
from machine.install import INSTALLED
from machine.traffic import Traffic

SEED = 2
_HOOK = "cat >/var/lib/leqd/alert; touch /srv/open/escaped; logger -t hook ran as $(id -un)"


def run(folder):
    disk, traffic = copy(INSTALLED, folder / "disk.img"), Traffic(SEED)
    with Guest(disk) as guest:
        guest.comes_up()
        console, [process] = guest.console, guest.service("MainPID")
        with traffic.flowing(guest, pause=0.5) as messages:
            guest.run("echo 'terminals: nonsense' >/etc/leqd/leqd.yaml; if systemctl reload leqd; then false; fi")
            console.wait_for("the old configuration stays in force")
            guest.run("install -d -m 777 /srv/open; runuser -u leqd touch /srv/open/allowed")
            terminals = SETTINGS["terminals"] | {"trial": {"driver": "simulated"}}
            alerts = {
                "thresholds": [{"lmax": 20, "terminals": ["trial"]}],
                "hooks": [{"command": ["sh", "-c", _HOOK], "kinds": ["threshold"]}],
            }
            guest.run(configure(terminals=terminals, alerts=alerts) + "systemctl reload leqd")
            console.wait_for("the configuration is reloaded")
            assert guest.service("MainPID", "ActiveState") == [process, "active"]
            yield "a reload refused a bad file and took a good one, in the same process"

            console.wait_for("ran as leqd")
            alert = json.loads(guest.run("cat /var/lib/leqd/alert"))
            assert (alert["kind"], alert["terminal"]) == ("threshold", "trial")
            assert guest.run("ls /srv/open") == "allowed"
            yield "a hook's command got its alert, and could not write outside the sandbox"

            guest.run(configure() + "systemctl reload leqd")
            console.wait_for("(the configuration is reloaded.*){2}")
            guest.run(f"kill -STOP {process}")
            frozen, since = time.monotonic(), len(console.text)
            console.wait_for("Watchdog timeout", since)
            waited = time.monotonic() - frozen
            console.wait_for(READY, since)
            assert guest.service("ActiveState", "NRestarts") == ["active", "1"]
        guest.broker.wait_for(rf"PUBACK from leqd\S* \(Mid: {len(messages)},")
        guest.shut_down()
    assert traffic.lost(Remains(disk).export("sample", "street")) == 0
    assert traffic.acknowledged == traffic.sent
    yield f"the watchdog struck {waited:.0f} s after a freeze; all {len(traffic.sent):,} samples sent are stored"
