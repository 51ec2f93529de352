"""The files in examples/deploy, with the real nginx and systemd-analyze."""

import datetime as dt
import os
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import pytest
from google.transit import gtfs_realtime_pb2 as rt

from benchmarks.made_up import Route, write_network
from skipstop.common.clock import hm
from tests.lines import imported
from tests.live.agency import Agency, blank, make_it_morning, passed_stops
from tests.live.processes import PATIENCE_S, TOKEN, FeedServer, ServiceProcess, until
from tests.outside import ROOT

UNIT, SITE = ROOT / "examples/deploy/skipstop.service", ROOT / "examples/deploy/nginx.conf"
(EXEC_START,) = re.findall(r"^ExecStart=(.*)", UNIT.read_text(), re.MULTILINE)
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
MAKE_CERTIFICATE = """
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test
-addext subjectAltName=IP:127.0.0.1 -keyout privkey.pem -out fullchain.pem
"""
# What a distribution's own nginx.conf would give, with every file in the test's folder.
MAIN_CONF = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log access.log;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; scgi_temp_path scgi; uwsgi_temp_path uwsgi;
    include skipstop.conf;
}
"""
SETTINGS = """
[live]
trip_updates = "{updates}"
alerts = "{alerts}"
headers = {{"x-api-key" = "$FEED_KEY"}}
poll_s = 0.5
advise_ahead_min = 15
"""


@pytest.mark.skipif(
    not shutil.which("systemd-analyze"), reason="needs systemd-analyze: apt-get install systemd"
)
def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    program = tmp_path / shlex.split(EXEC_START)[0].lstrip("/")
    units = tmp_path / "etc/systemd/system"
    for folder in (program.parent, units):
        folder.mkdir(parents=True)
    shutil.copy(sys.executable, program)
    for target in ("sysinit", "network-online"):
        (units / f"{target}.target").write_text("[Unit]\nDefaultDependencies=no\n")

    def verify(text):
        (units / UNIT.name).write_text(text)
        words = ["systemd-analyze", "verify", f"--root={tmp_path}", units / UNIT.name]
        ran = subprocess.run(words, capture_output=True, text=True)
        return ran.returncode, ran.stdout + ran.stderr

    assert verify(UNIT.read_text()) == (0, "")
    assert "DynamicUsr" in verify(UNIT.read_text().replace("DynamicUser", "DynamicUsr"))[1]


@contextmanager
def behind_nginx(folder, upstream):
    """Yield a client of the example site, whose two addresses are moved to free local ports."""
    (folder / "skipstop").mkdir(parents=True)
    subprocess.run(MAKE_CERTIFICATE.split(), cwd=folder / "skipstop", check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    site = SITE.read_text()
    for theirs, ours in (("listen 443", f"listen {address}"), ("127.0.0.1:8000", upstream)):
        assert site.count(theirs) == 1
        site = site.replace(theirs, ours)
    (folder / "skipstop.conf").write_text(site)
    (folder / "nginx.conf").write_text(MAIN_CONF)
    words = [NGINX, "-p", folder, "-c", folder / "nginx.conf", "-e", folder / "error.log"]
    trust = ssl.create_default_context(cafile=folder / "skipstop/fullchain.pem")
    with (
        subprocess.Popen(words) as nginx,
        httpx.Client(base_url=f"https://{address}", verify=trust, timeout=PATIENCE_S) as web,
    ):

        def is_up():
            assert nginx.poll() is None, (folder / "error.log").read_text()
            with suppress(httpx.ConnectError):
                return web.get("/healthz").status_code == 200

        try:
            until(is_up)
            yield web
        finally:
            nginx.terminate()


@pytest.fixture
def deployed(tmp_path):
    """The unit's command, on a line where it is now 7 o'clock and the next bus is late."""
    due_s = 7 * 3600 + 60 * ((now := dt.datetime.now(dt.UTC)).minute + 4)
    gtfs = write_network(tmp_path, [Route(start_s=due_s - 7200)]) / "gtfs"
    date = make_it_morning(gtfs, now)
    imported(tmp_path, date=date).write(tmp_path / "route.json")
    agency, trip = Agency(gtfs, date), f"7S-{hm(due_s).replace(':', '')}"
    agency.late_s[trip] = 300
    theirs = blank(time.time())
    theirs.entity.add(id="detour").alert.informed_entity.add(route_id="7")
    with (
        FeedServer(lambda: agency.updates(time.time(), stops=2).SerializeToString()) as updates,
        FeedServer(theirs.SerializeToString) as alerts,
    ):
        (tmp_path / "live.toml").write_text(SETTINGS.format(updates=updates.url, alerts=alerts.url))
        _, command, *words = shlex.split(EXEC_START)
        assert command == "serve"
        words = [re.sub("/(etc|var/lib)/skipstop", str(tmp_path), word) for word in words]
        service = ServiceProcess(*words)
        yield service, trip
        service.stop()
        updates.shutdown()
        alerts.shutdown()


@pytest.mark.skipif(
    not (NGINX and shutil.which("openssl")), reason="needs nginx: apt-get install nginx openssl"
)
def test_a_shift_behind_nginx(deployed, tmp_path, run):
    service, trip = deployed
    token = run("users", "add", "Day desk", "--json").json["token"]
    desk = {"authorization": f"Bearer {token}"}
    with behind_nginx(tmp_path / "nginx", httpx.URL(service.started["url"]).netloc.decode()) as web:
        assert "max-age" in web.get("/").headers["strict-transport-security"]
        assert web.get("/api/lines").status_code == 401
        issued = web.post("/api/driver-links", json={"vehicle": f"bus {trip}"}, headers=desk).json()
        link = {"authorization": f"Bearer {issued['token']}"}
        assert web.get("/api/me", headers=link).json()["vehicle"] == f"bus {trip}"

        def queue():
            cards = web.get("/api/queue", headers=desk).json().get("instructions", ())
            return [card for card in cards if card["trip_id"] == trip]

        # The pages' live updates: advice comes to the queue, goes to the driver, and comes back.
        (card,) = until(queue)
        assert web.get("/api/driver", headers=link).json()["instruction"] is None
        body = {"revision": card["revision"]}
        web.post(f"/api/instructions/{card['id']}/accept", json=body, headers=desk)
        told = web.get("/api/driver", headers=link).json()["instruction"]
        body = {"id": card["id"], "revision": told["revision"]}
        assert web.post("/api/driver/acknowledge", json=body, headers=link).status_code == 200
        assert queue()[0]["state"] == "acknowledged"
        feed = web.get("/gtfs-rt/trip-updates.pb")
        assert feed.headers["content-encoding"] == "gzip" and "last-modified" in feed.headers
        assert passed_stops(feed.content, trip, "drop-off-only") == card["skipped"] != []
        alerts = rt.FeedMessage.FromString(web.get("/gtfs-rt/alerts.pb").content).entity
        assert [entity.id[:8] for entity in alerts] == ["skipstop", "detour"]

        assert run("users", "revoke", "Day desk").status == 0
        assert web.get("/api/lines", headers=desk).status_code == 401
    logs = (tmp_path / "nginx/access.log").read_text()
    assert "/api/driver/acknowledge" in logs and "/api/queue" not in logs
    assert (tmp_path / "nginx/error.log").read_text() == ""
    logs += service.stop()
    assert "Traceback" not in logs
    assert not any(secret in logs for secret in (TOKEN, token, issued["token"]))
