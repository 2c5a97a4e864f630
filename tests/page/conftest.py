import pytest

import nextpoint
from serving import Client


@pytest.fixture
def url():
    with nextpoint.serve(browser=False) as page:
        yield page.url


@pytest.fixture
def client(url):
    return Client(url)
