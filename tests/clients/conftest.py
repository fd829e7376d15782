from tests.support.clients_fixtures import *  # noqa: F403
