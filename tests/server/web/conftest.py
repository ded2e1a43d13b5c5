import pytest

from tests.support.web import DISTRICT, application, logged_in, with_token


@pytest.fixture
def services(make_services):
    return make_services(DISTRICT)


@pytest.fixture
def app(services):
    return application(services)


@pytest.fixture
def viewer(app):
    return with_token(app, "viewer")


@pytest.fixture
def operator(app):
    return logged_in(app, "operator")


@pytest.fixture
def admin(app):
    return logged_in(app, "admin")
