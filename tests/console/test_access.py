import asyncio
import time

from aerc.console import access, accounts
from aerc.errors import Unavailable
from aerc.store.schema import login_attempts, sessions
from tests.support.console import OPERATOR, PASSWORD, crash

PRIVATE = ("/", "/units", "/audit", "/incidents/1", "/incidents/1/sheet", "/incidents/1/cap.xml")
PROXIED = {"tile_url": "", "behind_proxy": True}


def test_without_an_operator_the_login_page_names_the_command(at_desk, tmp_path):
    @at_desk(logged_in=False, operator=False)
    async def _(desk):
        assert f"aerc operator add NAME --data {tmp_path}" in await desk.html("/login")
        assert (await desk.log_in("admin", "admin")).status == 403


def test_nothing_is_shown_or_done_before_logging_in(at_desk):
    @at_desk(logged_in=False)
    async def _(desk):
        await desk.report(crash())
        for path in PRIVATE:
            response = await desk.fetch(path, cookies={access.SESSION_COOKIE: "made-up"})
            assert response.status == 303 and response.headers["Location"].startswith("/login")
        assert (await desk.fetch("/incidents/1/dismiss", {"csrf": ""})).status == 401
        assert "aerc operator add" not in await desk.html("/login")


def test_logging_in_leads_back_only_to_our_own_pages(at_desk):
    @at_desk(logged_in=False)
    async def _(desk):
        for asked, given in (("/incidents/7", "/incidents/7"), ("//example.invalid", "/")):
            response = await desk.log_in(f" {OPERATOR.upper()} ", path=f"/login?next={asked}")
            assert response.headers["Location"] == given
        cookie = response.cookies[access.SESSION_COOKIE]
        assert cookie["httponly"] and cookie["samesite"] == "Lax" and not cookie["secure"]


def test_a_form_without_its_token_does_nothing(at_desk):
    @at_desk()
    async def _(desk):
        await desk.report(crash())
        for path in ("/incidents/1/dismiss", "/logout", "/login"):
            for token in ({}, {"csrf": "é"}):
                form = {"name": OPERATOR, "password": PASSWORD, **token}
                assert (await desk.fetch(path, form)).status == 403
        assert (await desk.centre.incident(1)).summary.state == "waiting"


def test_failed_attempts_lock_out_their_address_for_a_while_but_not_the_operator(at_desk):
    @at_desk(logged_in=False, console=PROXIED)
    async def _(desk):
        stranger = {"X-Forwarded-For": "127.0.0.1, 127.0.0.9"}
        await desk.html("/login")
        guesses = (desk.log_in(password="wrong", headers=stranger) for _ in range(8))
        statuses = sorted(response.status for response in await asyncio.gather(*guesses))
        assert statuses == [403] * 5 + [429] * 3
        assert (await desk.log_in(headers=stranger)).status == 429
        for _ in range(6):
            assert (await desk.log_in()).status == 303
        older = login_attempts.update().values(at=time.time() - accounts.ATTEMPT_WINDOW_S)
        await desk.centre.write(lambda db: db.execute(older))
        response = await desk.log_in(headers=stranger | {"X-Forwarded-Proto": "https"})
        assert response.cookies[access.SESSION_COOKIE]["secure"]


def test_changing_the_name_or_claiming_another_address_gains_no_attempts(at_desk, monkeypatch):
    monkeypatch.setattr(access, "ADDRESS_ATTEMPTS", 3)

    @at_desk(logged_in=False)
    async def _(desk):
        statuses = [
            (await desk.log_in(f"name{n}", headers={"X-Forwarded-For": f"127.0.0.{n}"})).status
            for n in range(4)
        ]
        assert statuses == [403, 403, 403, 429]


def test_a_session_ends_by_logout_age_or_removal_and_use_prolongs_it(at_desk):
    @at_desk()
    async def _(desk):
        def change(**values):
            return desk.centre.write(lambda db: db.execute(sessions.update().values(values)))

        def find(db):
            return accounts.find_session(db, token, time.time() + 3600)

        async def is_in():
            return (await desk.fetch("/", cookies={access.SESSION_COOKIE: token})).status == 200

        for end in (
            lambda: desk.submit("/", "/logout"),
            lambda: change(expires_at=time.time() - 1),
            lambda: change(created_at=time.time() - accounts.SESSION_LONGEST_S),
            lambda: desk.centre.write(lambda db: accounts.remove(db, OPERATOR, 0)),
        ):
            token = (await desk.log_in()).cookies[access.SESSION_COOKIE].value
            await change(expires_at=time.time() + 60)
            assert await is_in()
            await desk.centre.write(lambda db: None)  # after the renewal, as writers take turns
            assert await desk.centre.read(find)
            await end()
            assert not await is_in()
        assert (await desk.log_in()).status == 403


def test_the_audit_trail_has_each_login_view_export_and_action(at_desk):
    @at_desk()
    async def _(desk):
        await desk.log_in(PASSWORD.replace(" ", "-"), "typed in the wrong field")
        await desk.report(crash())
        for path in ("", "", "/sheet", "/cap.xml"):
            await desk.html(f"/incidents/1{path}")
        await desk.act("dispatch")
        assert "export cap" in await desk.html("/audit")
        assert "export cap" not in await desk.html("/audit?before=3")
        await desk.submit("/", "/logout")
        later = ("view", "print", "export_cap", "dispatch", "logout")
        assert (await desk.audited())[1:] == [
            (OPERATOR, "login"),
            ("(unknown)", "login_failed"),
            *((OPERATOR, action) for action in later),
        ]


def test_failed_logins_push_only_each_other_out_of_the_audit_trail(at_desk, monkeypatch):
    monkeypatch.setattr(accounts, "FAILED_LOGINS_KEPT", 2)

    @at_desk()
    async def _(desk):
        for name in (OPERATOR, OPERATOR, "nobody", OPERATOR):
            await desk.log_in(name, "wrong")
        assert await desk.audited() == [
            (accounts.COMMAND_LINE, "add_operator"),
            (OPERATOR, "login"),
            ("(unknown)", "login_failed"),
            (OPERATOR, "login_failed"),
        ]


def test_an_incident_still_shows_when_nothing_can_be_written(at_desk, monkeypatch):
    async def fail(work):
        raise Unavailable("disk full")

    @at_desk()
    async def _(desk):
        await desk.report(crash())
        monkeypatch.setattr(desk.centre, "write", fail)
        assert "Frontal impact" in await desk.html("/incidents/1")
        monkeypatch.setattr(desk.centre, "read", fail)
        assert (await desk.fetch("/")).status == 503


def test_bad_requests_are_refused_without_an_internal_error(at_desk):
    @at_desk()
    async def _(desk):
        for body in (b"name=%ff", b"\xff", b"a=1&" * 99, b"x" * 40_000):
            assert (await desk.fetch("/login", body)).status == 400
        assert (await desk.log_in("\0", "\0" * 5000)).status == 403
        for path in ("/incidents/9", f"/incidents/{'9' * 30}", "/static/..%2Fsite.py"):
            assert (await desk.fetch(path)).status == 404
        await desk.html("/audit?before=²")


def test_pages_run_only_our_scripts_and_are_not_cached(at_desk):
    @at_desk(console={"tile_url": "http://{s}.tiles.localhost:81/{z}/{x}/{y}.png"})
    async def _(desk):
        headers = (await desk.fetch("/")).headers
        policy = headers["Content-Security-Policy"]
        assert "script-src 'self';" in policy and "unsafe" not in policy
        assert "img-src 'self' data: http://*.tiles.localhost:81;" in policy
        assert headers["Cache-Control"] == "no-store"
        assert "Leaflet" in await desk.html("/static/leaflet/leaflet.js")
