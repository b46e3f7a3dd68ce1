import pytest
import torch

import dtzoo
from dtzoo.io import read_image
from dtzoo.workflows.clips import reframe
from tests.browser import browser, console_errors, find, overflows, set_viewport, wait_for  # noqa: F401
from tests.studio.client import MAX_UPLOAD, eventually

MEAN_COLOUR = """
    const canvas = document.getElementById("synthesis");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return [0, 1, 2].map((c) => data.reduce((sum, v, i) => sum + (i % 4 === c) * v, 0) / (data.length / 4));
"""


@pytest.fixture
def page(browser, client):  # noqa: F811
    set_viewport(browser, 1440, 900)
    browser.get(client.url)
    find(browser, "#samples button")
    console_errors(browser)
    yield browser
    browser.get("about:blank")


def upload(page, path):
    find(page, "#file").send_keys(str(path))


def text(page, selector):
    return find(page, selector).get_property("textContent")


def wait_for_command(page, part):
    wait_for(page, lambda: part in text(page, "#command"))


def position(page):
    return int(text(page, "#position").rpartition(" ")[2] or 0)


def plays(page):
    start = position(page)
    return wait_for(page, lambda: position(page) > start + 3)


def choose(page, selector, value):
    find(page, f"{selector} option[value='{value}']").click()


def drag(page, selector, *places):
    """Drag through places (x, y) that are given as shares of the element."""
    from selenium.webdriver import ActionChains

    target, actions = find(page, selector), ActionChains(page, duration=0)
    wait_for(page, target.is_displayed)
    width, height = target.size["width"], target.size["height"]
    for index, (x, y) in enumerate(places):
        actions.move_to_element_with_offset(target, round((x - 0.5) * width), round((y - 0.5) * height))
        if index == 0:
            actions.click_and_hold()
    actions.release().perform()


@pytest.mark.slow
def test_from_a_shaky_clip_to_a_masked_loop_at_full_size(page, tmp_path):
    dtzoo.write_video(
        tmp_path / "shaky.mp4", reframe(dtzoo.samples.make_sample("handheld", 75).frames, (240, 320)), 25
    )
    upload(page, tmp_path / "shaky.mp4")
    wait_for_command(page, "model=quilt")
    assert text(page, "#original-caption") == "Your clip, steadied"
    choose(page, "#steady", "false")
    wait_for_command(page, "data.steady=false")
    assert text(page, "#original-caption") == "Your clip"

    drag(page, "#trim-bar", (0.01, 0.5), (0.1, 0.5), (0.205, 0.5))
    wait_for_command(page, "data.start=15")
    assert find(page, "#start").get_property("value") == "0.6"
    find(page, "#crop").click()
    drag(page, "#drawing", (0.005, 0.005), (0.1, 0.1))  # A corner, and then the whole box.
    drag(page, "#drawing", (0.5, 0.5), (0.45, 0.45))
    box = [
        int(find(page, f"#crop-{name}").get_property("value")) for name in ("top", "left", "height", "width")
    ]
    assert box == pytest.approx([12, 16, 216, 288], abs=2)
    find(page, "#editor-done").click()
    wait_for_command(page, f"data.crop='{box}'".replace(" ", ""))
    find(page, "#paint").click()
    drag(page, "#drawing", (0.25, 0.05), (0.25, 0.95), (0.33, 0.95), (0.33, 0.05))
    find(page, "#editor-done").click()
    choose(page, "#preview", "240")
    wait_for(page, lambda: find(page, "#synthesis").get_property("width") == 240)
    choose(page, "#steady", "true")
    wait_for_command(page, "data.steady=true")
    assert "mask=shaky-mask.png" in text(page, "#command")

    find(page, "[name=seconds]").send_keys("1.6")
    find(page, "[value=seam]").click()
    for moment in ("before", "after"):
        wait_for(page, lambda moment=moment: text(page, "#caption").endswith(moment))
    assert find(page, "#scrub").get_property("max") == "39"
    find(page, "#export").click()
    (download,) = wait_for(page, lambda: list(page.downloads.glob("shaky-quilt-loop.mp4")))
    video = dtzoo.read_video(download).frames.float()
    assert video.shape == (40, 3, *box[2:])
    change = video.std(0)
    assert change[..., 150:].mean() < 0.3 < 1.5 < change[..., 60:90].mean()

    find(page, "#save-mask").click()
    (mask,) = wait_for(page, lambda: list(page.downloads.glob("shaky-mask.png")))
    assert torch.equal(read_image(mask)[0, 100, [20, 75, 200]], torch.tensor([0, 255, 0], dtype=torch.uint8))
    assert console_errors(page) == []


def test_a_cancelled_or_empty_mask_changes_nothing(page, clip_file):
    upload(page, clip_file)
    wait_for_command(page, "model=quilt")
    choose(page, "#mask", "painted")
    drag(page, "#drawing", (0.2, 0.2), (0.8, 0.8))
    find(page, "#editor-cancel").click()
    wait_for(page, lambda: find(page, "#mask").get_property("value") == "none")
    choose(page, "#mask", "painted")
    wait_for(page, find(page, "#editor-done").is_displayed)
    find(page, "#editor-done").click()
    wait_for(page, lambda: find(page, "#mask").get_property("value") == "none")
    assert plays(page)


def test_upload_fit_play_slide_and_export(page, clip_file):
    upload(page, clip_file)
    wait_for_command(page, "model=quilt")
    assert text(page, "#name") == clip_file.name
    assert not page.find_elements("css selector", "#workspace img")

    find(page, "#model").find_element("xpath", "option[@value='lds']").click()
    wait_for_command(page, "model=lds")
    wait_for(page, lambda: position(page) > 0)
    assert page.execute_script(MEAN_COLOUR)[0] > 50

    before = position(page)
    page.find_element("xpath", "//label[text()='Red']/input").send_keys("\ue011")  # The Home key.
    wait_for(page, lambda: page.execute_script(MEAN_COLOUR)[0] < 3)
    wait_for_command(page, "edit.gains='[0,1,1]'")
    assert position(page) > before

    find(page, "[name=loop]").click()
    find(page, "#export").click()
    (download,) = wait_for(page, lambda: list(page.downloads.glob("*-lds-loop.mp4")))
    video = dtzoo.read_video(download).frames.float()
    assert video.shape == (250, 3, 48, 64)
    assert video[:, 0].mean() < 5 < 50 < video[:, 1].mean()

    for width in (360, 800, 1440):
        set_viewport(page, width, 800)
        assert not overflows(page)
    assert console_errors(page) == []


def test_a_bad_upload_shows_its_cause_and_play_goes_on(page, clip_file, tmp_path):
    upload(page, clip_file)
    wait_for_command(page, "model=quilt")
    (tmp_path / "<b>bad.mp4").write_text("Not a film.")
    upload(page, tmp_path / "<b>bad.mp4")
    assert "'<b>bad.mp4' is not a video" in text(page, ".error p")
    (tmp_path / "huge.mp4").write_bytes(bytes(MAX_UPLOAD + 1))
    upload(page, tmp_path / "huge.mp4")
    wait_for(page, lambda: "larger than the limit of 1 MB" in text(page, "#notices"))
    assert plays(page)


def test_the_advice_of_a_warning_can_be_applied(page, cut_file):
    upload(page, cut_file)
    assert "scene cut at 1.2 s" in text(page, ".warning p")
    assert "trim it to 1.2–2.8 s" in text(page, ".warning p")
    find(page, ".warning button").click()
    wait_for_command(page, "data.start=30 model")
    assert text(page, "#notices") == ""


@pytest.mark.parametrize(
    ("message", "words", "advice"),
    [
        (
            "It moves in frames 25–50, 75. Set data.steady=true, or use data.start=80 data.frames=20.",
            "It moves in 1–2, 3 s. Set Steady to Always, or trim it to 3.2–4 s.",
            {"steady": True},
        ),
        (
            "900 frames take 9 GB. Use data.size=640 (640×360) or data.frames=100.",
            "900 frames take 9 GB. Use a size of 640 px (640×360) or at most 4 s of it.",
            {"size": 640},
        ),
    ],
)
def test_messages_speak_of_seconds_and_buttons(page, message, words, advice):
    script = "return import('./advice.js').then((m) => [m.plain(arguments[0], 25), m.advised(arguments[0])])"
    assert page.execute_script(script, message) == [words, advice]


def test_closing_the_tab_frees_its_scene(page, client):
    client.studio.scenes.close_all()
    first = page.current_window_handle
    page.switch_to.new_window("tab")
    page.get(client.url)
    find(page, "#signals button").click()
    wait_for_command(page, "data.sample=sine model=lds")
    assert plays(page)
    assert len(client.studio.scenes) == 1
    page.close()
    page.switch_to.window(first)
    assert eventually(lambda: len(client.studio.scenes) == 0)
