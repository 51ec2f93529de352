"""The page that describes the API, in Chromium."""

from playwright.sync_api import expect

from tests.live.processes import TOKEN


def test_it_lists_every_route_and_tries_one_with_the_token(room, page):
    paths = room.web.get("/openapi.json").json()["paths"]
    page.goto(f"{room.url}docs")
    expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
    page.locator(".btn.authorize").click()
    page.locator(".auth-container input").fill(TOKEN)
    page.locator(".auth-container .authorize").click()
    page.locator(".auth-container .btn-done").click()
    page.locator('[data-path="/api/queue"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"trip_id": "7S-0742"')
