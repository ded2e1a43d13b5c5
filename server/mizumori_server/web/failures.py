"""Whatever goes wrong in a request, as one sentence: JSON for a program, a page for a person."""

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response

from mizumori.errors import UserError
from mizumori.text import Text
from mizumori_server.store.interface import StoreError
from mizumori_server.web.visit import Refusal, Visit

EXPLAINED = (HTTPException, RequestValidationError, UserError, Exception)

_BY_STATUS = {
    404: Text("There is nothing at this address.", "このアドレスのページはありません。"),
    405: Text("This address does not take that method.", "このアドレスでは、その操作はできません。"),
}
_UNEXPECTED = Text(
    "The server failed to do this. Its log has the details.",
    "サーバーで処理に失敗しました。詳細はサーバーのログにあります。",
)


def explain(request: Request, error: Exception) -> Response:
    visit = Visit(request)
    status, text = _status_and_text(error)
    return JSONResponse({"detail": visit.say(text)}, status, getattr(error, "headers", None))


def _status_and_text(error: Exception) -> tuple[int, Text]:
    match error:
        case Refusal():
            return error.status_code, error.text
        case HTTPException():
            return error.status_code, _BY_STATUS.get(error.status_code, Text(error.detail, error.detail))
        case RequestValidationError():
            first = error.errors()[0]
            what = f"{'.'.join(map(str, first['loc'][1:] or first['loc']))}: {first['msg']}"
            return 422, Text(f"{what}.", f"入力内容を確認してください（{what}）。")
        case UserError():
            return 503 if isinstance(error, StoreError) else 400, error.text
    return 500, _UNEXPECTED
