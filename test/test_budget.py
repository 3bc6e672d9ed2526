from irl_ros import budget
from irl_ros.budget import Budget


def test_the_outer_budget_ends_the_inner_work_and_is_the_one_reported():
    heard = []
    with budget.reported_to(lambda b: heard.append(b and (b.sought, b.spent))):
        with Budget("a cause", 3), Budget("a delay", 100) as inner:
            while not budget.exhausted():
                budget.spend()
        assert not budget.exhausted()
    assert inner.spent == 3
    assert heard == [("a cause", 1), ("a cause", 2), ("a cause", 3), None]
