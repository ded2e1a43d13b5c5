from playwright.sync_api import expect

from tests.support.browser import PHONE, Screen, chromium
from tests.support.web import HOSTILE, application, served


def test_a_change_is_shown_in_the_words_of_the_forms_and_what_was_typed_stays_text(clerk):
    point = {"name": HOSTILE, "quantity": "level", "unit": "m", "limits": [{"high": 1, "priority": "high"}]}
    clerk.saved({"points": {HOSTILE: point}, "stations": {"s1": {"password": "new-hunter2"}}}, reason=HOSTILE)
    for address in ("/settings/history", "/settings/history/2"):
        html = clerk.client.get(address, params={"lang": "ja"}).text
        assert "上限：1" in html and "水位" in html and "（新しい値・非表示）" in html
        assert "<img" not in html and "hunter2" not in html and "quantity" not in html
    assert [clerk.client.get(f"/settings/history/{number}").status_code for number in (1, 3)] == [200, 404]


def test_a_key_that_was_left_out_is_shown_as_its_default(clerk):
    for priorities in (None, []):
        clerk.saved({"notifications": {"recipients": {"office": {"priorities": priorities}}}})
    html = clerk.client.get("/settings/history/3", params={"lang": "ja"}).text
    assert "緊急、警戒（既定値）" in html and "（空）" in html and "（なし）" not in html


def test_a_refusal_names_its_place_in_the_words_of_the_forms_in_japanese(clerk):
    def refusal(language):
        answer = clerk.client.put("/api/v1/broker/network", params={"lang": language}, json={"host": "ａ ｂ"})
        return answer.json()["detail"]

    assert refusal("ja").startswith("MQTTブローカー › ほかの機械からの接続 › このサーバーの名前かアドレス：「a b」は")
    assert refusal("en").startswith("broker > network > host: 'a b' is not a host.")


def test_what_is_in_the_way_of_taking_a_change_back_is_shown_in_place_of_the_form(clerk):
    clerk.saved({"points": {"a": {"quantity": "other"}}})
    clerk.saved({"stations": {"s2": {"points": ["a"], "heartbeat": "2min"}}})
    clerk.saved({"stations": {"s2": {"heartbeat": "3min"}}})
    used, edited, free = (clerk.client.get(f"/settings/history/{n}", params={"lang": "ja"}).text for n in (2, 3, 4))
    assert "誤りが生じる" in used and "変更 4 で書き換え" in edited and "2分" in free
    assert [">取り消す</button>" in html for html in (used, edited, free)] == [False, False, True]


def test_a_removed_recipient_is_brought_back_and_a_limit_is_backdated_in_a_browser(clerk, services):
    clerk.saved({"notifications": {"recipients": {"office": None}}})
    clerk.saved({"points": {"no": {"limits": [{"high": 3}]}}})
    with served(application(services, open_access=True)) as address, chromium() as browser:
        screen = Screen(browser, address, PHONE)
        page = screen.page
        page.goto("/settings/history")
        page.click("#change-2 a.button")
        page.wait_for_url("**/history/2")
        page.fill("#undoing [type=password]", "nonsense")
        page.fill("#undoing [name=reason]", "Still on duty")
        page.click("#undoing button")
        expect(page.locator("#undoing .failure")).to_contain_text("not an address")
        assert not screen.scrolls_sideways()
        page.fill("#undoing [type=password]", "json://127.0.0.1/again")
        page.click("#undoing button")
        expect(page.locator("#change-4")).to_contain_text("Still on duty")
        assert services.district.notifications.recipients["office"].url.reveal() == "json://127.0.0.1/again"

        page.click("#change-3 a.button")
        page.wait_for_url("**/history/3")
        page.check("#from-start")
        page.fill("#backdating [name=reason]", "It was mistyped")
        page.click("#backdating button")
        expect(page.locator("#change-3")).to_contain_text("Applies to all the past")
        assert not screen.scrolls_sideways()
        page.goto("/settings/history/2")
        expect(page.locator("#undoing")).to_contain_text("already as they were")
