import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from sepcore.evaluate.report import players
from sepcore.evaluate.report.page import make_page
from sepcore.store.cache import checksummed_index
from sepcore.store.checksums import checksum_of
from sepcore.store.ledger import Output
from tests.support.manifests import manifest_of, mixture_set, recording_set, write_report
from tests.support.sounds import melody, write

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>\"'&amp;{{7*7}}<!--"
PLAYING = "[...document.querySelectorAll('audio')].filter(audio => !audio.paused)"
OPEN_ALL = "document.querySelectorAll('details').forEach(details => details.open = true)"


@pytest.fixture
def report():
    return write_report(manifest_of(mixture_set({"a": [[5], [6], [7], [8]], "b": 3}, seconds=15)))


def current(page):
    """The chosen track of the first player: its title, and its place in seconds."""
    track = page.locator(".player").first.locator(".track:has(:checked)")
    return track.get_attribute("data-title"), track.locator("audio").evaluate("audio => audio.currentTime")


def wait_until_playing(page, title, past):
    """Until that track, and no other, has played beyond `past` seconds."""
    page.wait_for_function(
        f"""([title, past]) => {{
            const [audio, ...others] = {PLAYING};
            return audio?.ariaLabel === title && !others.length && audio.currentTime > past;
        }}""",
        arg=[title, past],
    )


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


def test_switching_keeps_the_place_whether_paused_or_playing(visit, report):
    page = visit(report)
    player = page.locator(".player").first
    player.get_by_label("Position").fill("4")
    player.locator(".track", has_text="True source").first.click()
    assert current(page) == ("True source · low", 4)
    # A track that began again would reach any place in the end, so the places at which sound starts are kept.
    page.evaluate("starts = []; addEventListener('playing', event => starts.push(event.target.currentTime), true)")
    player.get_by_role("button", name="Play").click()
    wait_until_playing(page, "True source · low", 4.1)
    for control, title in (('[data-title="b · low"] input', "b · low"), ('.sources [value="1"]', "b · high")):
        before = current(page)[1]
        player.locator(control).click()
        assert current(page)[1] >= before
        wait_until_playing(page, title, before + 0.1)
    starts = page.evaluate("starts")
    assert len(starts) >= 3
    assert starts == sorted(starts)
    assert starts[0] >= 4
    assert player.locator(".stage img").evaluate("i => i.src") == player.locator(".track:has(:checked) img").evaluate(
        "i => i.src"
    )


def test_the_keyboard_alone_works_the_player(visit, report):
    page = visit(report)
    page.locator(".player summary").first.focus()
    for key in ["Tab"] * 4 + ["ArrowRight"] * 4 + ["Tab"]:
        page.keyboard.press(key)
    assert current(page) == ("Mixture", 2)
    steps = [("ArrowRight", "True source · low"), ("3", "a · low"), ("s", "a · high"), ("ArrowDown", "b · high")]
    for key, title in [*steps, ("1", "Mixture"), ("ArrowLeft", "Ideal mask · high")]:
        page.keyboard.press(key)
        assert current(page) == (title, 2)
    page.keyboard.press("Space")
    wait_until_playing(page, "Ideal mask · high", 2.1)
    page.keyboard.press("Space")
    assert page.evaluate(f"{PLAYING}.length") == 0


def test_one_player_plays_at_a_time_and_starts_again_after_its_end(visit, report):
    page = visit(report)
    page.evaluate(OPEN_ALL)
    first, second = page.locator(".player").all()[:2]
    second.locator(".play").click()
    first.get_by_label("Position").fill("14.8")
    first.locator(".play").click()
    assert second.locator("audio").first.evaluate("audio => audio.paused")
    page.wait_for_function("document.querySelector('audio').ended")
    first.locator('[data-title="a · low"] input').click()
    assert current(page) == ("a · low", 0)
    assert first.locator(".play").inner_text() == "Play"


def test_without_scripts_every_track_has_controls_that_play_it(visit, report):
    page = visit(report, java_script_enabled=False)
    player = page.locator(".player").first
    assert player.locator("audio[controls]:visible").count() == 1 + 2 * 4
    assert not player.locator(".play").is_visible()
    audio = player.get_by_label("b · high", exact=True)
    audio.press("Space")
    for _ in range(300):
        if audio.evaluate("audio => audio.currentTime"):
            break
        page.wait_for_timeout(100)
    assert audio.evaluate("audio => [audio.currentTime > 0, audio.duration]") == [True, 15]


def test_a_page_without_its_folder_says_what_is_missing(visit, report):
    shutil.rmtree("results/report")
    page = visit(report)
    page.locator(".play").first.click()
    page.get_by_text("is the folder “report” beside this page?").wait_for()
    page.close()
    assert visit.problems
    visit.problems.clear()


@pytest.mark.parametrize("scripts", [True, False])
def test_awkward_names_stay_text_and_fit_a_phone(visit, scripts):
    long = "W" * 120
    scores = {f"{MARKUP},{long}=1": 5, f"{MARKUP},{long}=2": 4, "音声 é": 3}
    mixtures = mixture_set(scores, name=MARKUP, sources=(MARKUP, long, "c"), ratios=(0, 5))
    mixtures.pool = f"</style></script>{long}"
    stem = melody("low", 0.5, rate=11025)
    recordings = recording_set({MARKUP: stem, long: stem}, 11025, long, items=(MARKUP,))
    page = visit(write_report(manifest_of(mixtures, recordings)), width=320, java_script_enabled=scripts)
    page.evaluate(OPEN_ALL)
    assert page.locator("[onerror]").count() == 0
    assert page.locator("h2 b").first.inner_text() == f"{MARKUP},{long}=1"
    assert page.locator(".track.method").first.get_attribute("data-title") == f"{MARKUP},{long}=1 · {MARKUP}"
    assert page.locator(".player summary").last.inner_text().startswith(MARKUP)
    assert not scrolls_sideways(page)


def test_a_hundred_methods_on_a_thousand_items_make_a_small_page_that_loads_no_sound(visit):
    rng = np.random.default_rng(0)
    scores = {f"m,x={x},y={y}": x + y / 3 + rng.normal(size=(2, 500, 2)) for x in range(10) for y in range(10)}
    report = write_report(manifest_of(mixture_set(scores, ratios=(0, 5), count=500)))
    assert report.stat().st_size < 600_000
    assert len(list(report.with_suffix("").iterdir())) < 400
    page = visit(report, width=375)
    assert page.locator("h2").first.inner_text().startswith("m,x=9,y=9 won")
    assert page.locator(".standings .method").count() == 100
    assert page.evaluate("document.querySelectorAll('*').length") < 15_000
    assert page.evaluate("[...document.querySelectorAll('audio')].every(audio => audio.readyState === 0)")
    assert not scrolls_sideways(page)


def test_two_thousand_recordings_sort_and_play_their_worst_seconds(visit, monkeypatch):
    names = [MARKUP, *(f"take {number}" for number in range(1, 2000))]
    entry = recording_set({"low": melody("low", 1.5), "high": melody("high", 1.5)}, items=names)
    index = json.loads(Path(entry.methods[0].reviews[0]).read_text())
    for item, facts in index["items"].items():
        facts["stems"]["0"]["doubt"], facts["seconds"] = (int(item) * 7 + 1999) % 2000 / 2000, 1 + int(item) % 500
    Path(entry.methods[0].reviews[0]).write_text(json.dumps(index))
    entry.unreadable = [("broken", "broken.wav", f"broken.wav: {MARKUP}")]
    monkeypatch.setattr(players, "_MAX_EXCERPTS", 4)
    page, loaded = visit(write_report(manifest_of(entry))), "performance.getEntriesByType('resource')"
    first_names = page.locator(".recordings tbody tr:nth-child(-n+3) th")
    assert page.locator(".recordings tbody tr").count() == 2001 and not scrolls_sideways(page)
    assert first_names.all_text_contents() == ["broken", MARKUP, "take 857"]
    assert page.locator(".told").first.text_content() == MARKUP
    assert page.evaluate(f"{loaded}.filter(entry => entry.name.endsWith('.mp3')).length") == 0

    page.get_by_role("link", name="take 857").click()
    status = page.locator(".recordings [role=status]")
    for heard in ("the recording", "low"):
        status.get_by_text(f"take 857 at 0:00: {heard}").wait_for()
    page.get_by_role("button", name="Before").click()
    status.get_by_text("the recording").wait_for()
    page.locator(".player .play").first.click()
    wait_until_playing(page, "Recording", 0)

    for heading, expected in (
        ("Recording", [MARKUP, "broken", "take 1"]),
        ("Recording", ["take 1999", "take 1998", "take 1997"]),
    ):
        page.locator(".recordings").get_by_role("button", name=heading).click()
        assert first_names.all_text_contents() == expected
    page.get_by_role("button", name="Length").press("Enter")
    assert first_names.all_text_contents() == ["take 1999", "take 1499", "take 999"]


@pytest.fixture
def conversation():
    """A page on 40 s of two speakers, whose player holds the last 15 s. The whole stems lie beside it."""
    stems = {"speaker1": melody("low", 40, rate=8000), "speaker2": melody("high", 40, rate=8000)}
    stems["speaker2"][-32000:] += stems["speaker1"][-32000:]
    entry = recording_set(stems, 8000, items=["call #1"])
    entry.unreadable = [("broken", "broken.wav", "cannot be read as audio")]
    (method,) = entry.methods
    method.turns_file, index = "speakers.rttm", Path(method.stems[0])
    checksums = {path.name: checksum_of(path) for path in index.with_suffix("").iterdir()}
    index.write_text(json.dumps(checksummed_index({"items": {"0": {"turns": [[0, 0, 20], [1, 20, 40]]}}}, checksums)))
    paths = [write(Path("results/call #1", f"{name}.wav"), samples, 8000) for name, samples in stems.items()]
    outputs = {(entry.name, method.name): [Output("", str(path), "", (), None) for path in paths]}
    page = make_page(manifest_of(entry), outputs, "report")
    Path("results/report").mkdir()
    for name, writer in page.assets.writers.items():
        writer(Path("results", name))
    Path("results/report.html").write_text(page.html)
    return Path("results/report.html").resolve()


def click_timeline(page, speaker, seconds):
    line = page.locator(".turns svg").nth(speaker)
    line.click(position={"x": line.bounding_box()["width"] * seconds / 40, "y": 5})


def playhead_seconds(page):
    line, mark = page.locator(".turns svg").first.bounding_box(), page.locator(".turns .playhead").first.bounding_box()
    return 40 * (mark["x"] + mark["width"] / 2 - line["x"]) / line["width"]


@pytest.mark.parametrize("speaker", ["speaker1", "speaker2"])
def test_choosing_a_speaker_and_pressing_play_plays_that_speaker(visit, conversation, speaker):
    page = visit(conversation)
    page.get_by_role("radio", name=speaker).click()
    page.get_by_role("button", name="Play").click()
    wait_until_playing(page, f"mine · {speaker}", 0)


def test_a_click_on_the_timeline_plays_that_speaker_from_there_and_the_playhead_follows(visit, conversation):
    page = visit(conversation)
    assert playhead_seconds(page) == pytest.approx(25, abs=0.2)
    page.evaluate(
        "starts = []; addEventListener('playing', ({target}) => starts.push([target.src, target.currentTime]), true)"
    )
    click_timeline(page, 1, 27)
    wait_until_playing(page, "mine · speaker2", 2.3)
    click_timeline(page, 0, 5)
    page.wait_for_function(
        f"{PLAYING}.length === 1 && {PLAYING}[0].matches('.whole') && {PLAYING}[0].currentTime > 5.5"
    )
    page.get_by_role("button", name="Pause").click()
    (excerpt, inside), *_, (whole, outside) = page.evaluate("starts")
    assert excerpt.endswith(".flac") and whole.endswith("/call%20%231/speaker1.wav")
    assert 1.9 < inside < 7 and 4.9 < outside < 10
    stopped = page.locator(".whole").first.evaluate("audio => audio.currentTime")
    assert playhead_seconds(page) == pytest.approx(stopped, abs=0.3)


def test_a_shared_page_says_that_it_has_only_the_excerpt(visit, conversation):
    shutil.rmtree("results/call #1")
    page = visit(conversation)
    click_timeline(page, 1, 5)
    page.get_by_text("Only the framed excerpt can be played").wait_for()
    page.get_by_role("button", name="Play").click()
    wait_until_playing(page, "mine · speaker2", 0)
    page.close()
    visit.problems.clear()


@pytest.mark.parametrize("width", [320, 820, 1100])
def test_the_table_shows_the_doubted_stem_and_the_warnings_without_scrolling(visit, conversation, width):
    page = visit(conversation, width=width)
    table = page.locator(".recordings .scroll").bounding_box()
    for text in ("speaker1 at 0:36", "cannot be read as audio"):
        cell = page.get_by_role("cell", name=text).bounding_box()
        assert table["x"] <= cell["x"] and cell["x"] + cell["width"] <= table["x"] + table["width"]
    assert not scrolls_sideways(page)
