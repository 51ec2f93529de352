"""The agency's alerts among ours, other languages, and drop-off-only stops as SKIPPED."""

import tomllib

import pytest
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.errors import InputError
from skipstop.live.realtime.incoming import FeedError
from skipstop.settings import read_settings
from tests.live.agency import blank, passed_stops
from tests.live.harness import LATE, advising
from tests.outside import ROOT
from tests.test_manual import blocks

(SAMPLE,) = [
    tomllib.loads(text)["live"]["alert_text"]
    for kind, text in blocks(ROOT / "docs/published-feeds.md")
    if kind == "toml" and "alert_text" in text
]
SKIPS = (12, 13, 14, 20)


@pytest.fixture
def skipping(open_harness, agency):
    """A function that starts a service with these `[live]` settings, and tells a bus to skip."""

    def started(mode="drop-off-only", **live):
        policy = advising(skips=SKIPS)
        rules = {"mode": mode, "one_run": False}
        harness = open_harness(rules=rules, policy=policy, live=live)
        harness.receive(agency.updates(agency.at("7:43")))
        harness.accept()
        return harness

    return started


def detour(now, entity_id="detour"):
    message = blank(now)
    alert = message.entity.add(id=entity_id).alert
    alert.effect, alert.cause = rt.Alert.DETOUR, rt.Alert.CONSTRUCTION
    alert.informed_entity.add(route_id="7")
    alert.header_text.translation.add(text="Detour", language="en")
    alert.description_text.translation.add(text="The bridge is closed.", language="en")
    return message


def alerts_of(harness):
    return rt.FeedMessage.FromString(harness.published("alerts"))


def give(harness, answer):
    is_good = harness.service.receive("alerts", answer)
    harness.step()
    return is_good


def test_the_agencys_alerts_go_out_unchanged_with_ours(skipping, agency, tmp_path):
    harness = skipping(alerts="http://127.0.0.1/alerts")
    assert "The feed of alerts has not answered yet." in harness.service.troubles()
    before = alerts_of(harness)
    theirs = detour(agency.at("7:43") - 3 * 86400)  # unchanged for days
    theirs.entity.add(id="gone", is_deleted=True).alert.SetInParent()
    theirs.entity.add(id="a trip").trip_update.trip.trip_id = LATE
    theirs.entity.extend(before.entity)  # their feed repeats ours
    assert give(harness, theirs.SerializeToString())
    merged = alerts_of(harness)
    assert list(merged.entity) == [*before.entity, theirs.entity[0]]
    assert merged.header.timestamp > before.header.timestamp
    assert harness.validator_errors(tmp_path / "v", agency.gtfs) == {}
    assert harness.post("serve", positions=SKIPS).status_code == 200
    assert list(alerts_of(harness).entity) == [theirs.entity[0]]
    assert give(harness, blank(agency.at("7:43")).SerializeToString())
    assert not alerts_of(harness).entity and not harness.service.troubles()


@pytest.mark.parametrize("answer", [FeedError("is down"), b"<html>", b"\x0a\x20cut"])
def test_while_their_feed_is_bad_its_alerts_stay_for_an_hour(harness, agency, answer):
    assert give(harness, detour(agency.at("7:43")).SerializeToString())
    assert not give(harness, answer)
    assert harness.web.get("/healthz").json()["status"] == "degraded"
    assert harness.departure()["advice"]
    harness.step(agency.at("8:42"))
    assert [entity.id for entity in alerts_of(harness).entity] == ["detour"]
    harness.step(agency.at("8:44"))
    assert not alerts_of(harness).entity


def test_fresh_alerts_do_not_make_stale_buses_fresh(harness, agency):
    harness.step(agency.at("7:45"))
    give(harness, detour(agency.at("7:45")).SerializeToString())
    assert harness.service.lacks_fresh_data


def test_an_alert_in_latin_1_spoils_no_form_of_the_feed(harness, agency):
    raw = detour(agency.at("7:43")).SerializeToString().replace(b"Detour", b"D\xe9tour")
    assert give(harness, raw)
    assert b"D\xe9tour" in harness.published("alerts")
    assert "The bridge is closed." in harness.web.get("/gtfs-rt/alerts.json").text


@pytest.mark.parametrize(
    ("mode", "spanish", "english"),
    [
        (
            "drop-off-only",
            "El autobús de las 07:42 hacia {end} no recogerá pasajeros en: de {0} a {2} y {3}. Sí "
            "se puede bajar. Para subir, espere el siguiente.",
            "The 07:42 from {start} will not pick up at {0} through {2}, and {3}. Riders aboard "
            "can still get off. To board, please take the next bus.",
        ),
        (
            "skip",
            "El autobús de las 07:42 hacia {end} no parará en: de {0} a {2} y {3}. Espere el "
            "siguiente.",
            "The 07:42 from {start} will not stop at {0} through {2}, and {3}. Please take the "
            "next bus.",
        ),
    ],
    ids=["drop-off-only", "skip"],
)
def test_the_manuals_spanish_comes_before_our_english(skipping, line, mode, spanish, english):
    (entity,) = alerts_of(skipping(mode, alert_text=SAMPLE)).entity
    names, ends = line.stop_names, {"start": line.stop_names[0], "end": line.stop_names[-1]}
    assert [(one.language, one.text) for one in entity.alert.description_text.translation] == [
        (language, text.format(*(names[position] for position in SKIPS), **ends))
        for language, text in (("es", spanish), ("en", english))
    ]
    assert entity.alert.header_text.translation[0].text.startswith("Ruta 7: el autobús de las 07")


def test_an_agencys_own_english_replaces_ours(skipping):
    own = SAMPLE["es"] | {"drop_off_only_header": "{{{route}}} is setting down only"}
    (entity,) = alerts_of(skipping(alert_text={"en-GB": own})).entity
    (header,) = entity.alert.header_text.translation
    assert (header.language, header.text) == ("en-GB", "{7} is setting down only")


@pytest.mark.parametrize(
    ("language", "change", "words"),
    [
        ("es", {"skip_header": "{rute}"}, ['"skip_header"', 'Did you mean "{route}"']),
        ("es", {"skip_header": "{route.__class__}"}, ["not known"]),
        ("es", {"skip_header": "{time:>999999999}"}, ["not known"]),
        ("es", {"skip_header": "{time!r}"}, ["not known"]),
        ("es", {"skip_header": "{}"}, ["not known"]),
        ("es", {"skip_header": "{route"}, ["no partner"]),
        ("es", {"skip_header": " "}, ["1 to 500"]),
        ("es", {"skip_description": "No para."}, ["lacks {stops}"]),
        ("es", {"run_of_stops": "{first}"}, ["lacks {last}"]),
        ("es", {"skip_heading": "x"}, ['Did you mean "skip_header"']),
        ("Spanish", {}, ["language tag"]),
        ("es_MX", {}, ["language tag"]),
        ("ES", {}, ["twice"]),
    ],
)
def test_a_bad_template_is_refused_when_the_settings_are_read(language, change, words):
    with pytest.raises(InputError) as refusal:
        read_settings({"live": {"alert_text": SAMPLE | {language: SAMPLE["es"] | change}}})
    assert all(word in str(refusal.value) for word in ['"alert_text"', *words])


def test_drop_off_only_as_skipped(skipping, agency, line, tmp_path):
    harness = skipping(drop_off_only_as_skipped=True)
    assert passed_stops(harness.published(), LATE, "skip") == [line.stop_ids[at] for at in SKIPS]
    (entity,) = alerts_of(harness).entity
    assert "can still get off" in entity.alert.description_text.translation[0].text
    assert harness.validator_errors(tmp_path / "v", agency.gtfs) == {}
