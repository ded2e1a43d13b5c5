"""What browsers are told that they may do with our pages."""

import base64
import hashlib


def content_policy(inline_style: str = "") -> str:
    """Scripts and styles come only from this server's files, and one inline style sheet known by its hash.

    By default that sheet is the empty one, which plotly.js adds to the page and then fills through the DOM.
    """
    style_hash = base64.b64encode(hashlib.sha256(inline_style.encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{style_hash}'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )


SAFETY_HEADERS = {
    "Content-Security-Policy": content_policy(),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
