import pytest

import dtzoo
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


def test_upload_fit_play_slide_and_export(page, clip_file):
    upload(page, clip_file)
    wait_for_command(page, "model=quilt")
    assert text(page, "#name") == clip_file.name
    assert not page.find_elements("css selector", "#workspace img")

    find(page, "#model").find_element("xpath", "option[.='lds']").click()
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
    assert "scene cut" in text(page, ".warning p")
    find(page, ".warning button").click()
    wait_for_command(page, "data.start=30 data.frames=40")
    assert text(page, "#notices") == ""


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
