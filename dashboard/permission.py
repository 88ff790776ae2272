"""Decide whether a reader may change the record. The dashboard has no login, so by default nobody may."""

import os
from collections.abc import Mapping

import streamlit as st

from mastwatch.dashboard.api import Editor, StationClient, UnavailableError
from mastwatch.dashboard.parts import note

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_OF_PROXIES = ("forwarded", "x-forwarded-", "x-real-ip", "via")
"""The prefixes of the headers that proxies add."""


def comes_directly(headers: Mapping[str, str], port: int) -> bool:
    """Return whether a page was opened on loopback, at the dashboard's own port, and has connected without a proxy."""
    given = {name.lower(): value for name, value in headers.items()}
    own = [f"{name}:{port}" for name in _LOOPBACK]
    is_own_page = given.get("host") in own and given.get("origin") == f"http://{given['host']}"
    return is_own_page and not any(name.startswith(_OF_PROXIES) for name in given)


def is_wall() -> bool:
    return st.query_params.get("wall", "0").lower() not in ("0", "false", "no", "off")


def editor_for(client: StationClient) -> Editor | None:
    """Return an editor if the reader may make changes. Otherwise say why not on the page, or ask for the token."""
    if is_wall() or not os.environ.get("MASTWATCH_TAKES_CHANGES"):
        st.html(
            note("This dashboard is read-only. Make changes with the command line, on the service's machine.").markup
        )
        return None
    local_token = os.environ.get("MASTWATCH_LOCAL_TOKEN")
    is_own_service = client.url == client.services.urls[0]
    if local_token and is_own_service and comes_directly(st.context.headers, st.get_option("server.port")):
        return Editor(client, local_token)
    key = f"token for {client.url}"
    if key not in st.session_state:
        _ask_for_token(client, key)
        return None
    return Editor(client, st.session_state[key])


def _ask_for_token(client: StationClient, key: str) -> None:
    with st.form("token", width=520):
        token = st.text_input("To make changes, give your own token or that of the data folder", type="password")
        if st.form_submit_button("Allow changes"):
            try:
                Editor(client, token.strip()).try_token()
            except UnavailableError as error:
                st.html(note(str(error), "bad", "That token was not accepted.").markup)
                return
            st.session_state[key] = token.strip()
            st.rerun()
