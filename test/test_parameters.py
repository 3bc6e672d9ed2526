import pytest

from irl_ros import IrlError, Settings


def test_text_and_integers_become_the_declared_type():
    settings = Settings(Ts=1, N="200", M=50.0, query_low="[-1, 2.5]")
    assert (settings.Ts, settings.N, settings.M, settings.query_low) == (1.0, 200, 50, (-1.0, 2.5))
    assert (type(settings.Ts), type(settings.M)) == (float, int)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({"Ts": 0}, "at least"),
        ({"Ts": 1e9}, "at most"),
        ({"Ts": "nan"}, "a finite number"),
        ({"Ts": True}, "a finite number"),
        ({"N": 1.5}, "a whole number"),
        ({"method": "best"}, "'default' or 'paper'"),
        ({"query_low": ["a"]}, "a finite number"),
    ],
)
def test_a_bad_value_is_refused_by_name(given, wanted):
    with pytest.raises(IrlError, match=f"parameter '{next(iter(given))}' must be {wanted}"):
        Settings(**given)
