"""Lists in the cells of a text table, and episodes."""

import numpy as np
import pytest
from support.formats import IN_LISTS, assert_plain, plain

from irl_ros.errors import IrlError


def write(log, form, top="x,t,u", row="{x},{t},{u}"):
    lines = [
        row.format(x=form.format(p=p, v=v), t=t, u=u, k=k // 25)
        for k, (t, p, v, u) in enumerate(np.column_stack(list(plain().values())).tolist())
    ]
    log.write_text("\n".join([top, *lines]))


@pytest.mark.parametrize(
    "form",
    [
        '"[{p}, {v}]"',
        '"[{p},{v}]"',
        "[{p}, {v}]",
        "[ {p:.9e}  {v:.9e} ]",
        '"[{p}\n {v}]"',
        '"({p}, {v})"',
        '"{{{p},{v}}}"',
        "[{p};{v}]",
        '"[[{p}], [{v}]]"',
        "\"array('d', [{p}, {v}])\"",
        '"array([{p}, {v}], dtype=float32)"',
        "\"tensor([{p}, {v}], device='cuda:0')\"",
        '"[np.float32({p}), np.float32({v})]"',
    ],
)
def test_a_list_as_programs_print_it(log, read, form):
    write(log, form)
    assert_plain(read(IN_LISTS))


def test_decimal_commas_in_a_list(log, read):
    write(log, "[{p:.9e} {v:.9e}]", "x;t;u", "{x};{t};{u}")
    log.write_text(log.read_text().replace(".", ","))
    assert_plain(read(IN_LISTS))


def test_a_table_of_lists_alone(log, read):
    write(log, "{p} {v}", "x,u", "[{x}],[{u}]")
    assert_plain(read("columns: {p: 'x[0]', v: 'x[1]', u: 'u[0]'}", rate=200))


def test_units_in_brackets_are_no_list(log, read):
    write(log, "[{p} {v}]", "x,t,u\n[1/s],[s],[1]")
    assert_plain(read(IN_LISTS), warnings=1)


@pytest.mark.parametrize(
    ("form", "columns", "message"),
    [
        ("[{p} ... {v}]", IN_LISTS, "line 2: .* was shortened when it was printed"),
        ("[{p} {v}", IN_LISTS, "line 2: .* is not a whole list"),
        ("[{p} __import__]", IN_LISTS, "line 2: '__import__' in column 'x' is not a number"),
        ("[{p} {v}]", "columns: {p: x}", r"line 2: .* is a list.* as in 'x\[0\]'"),
        ("[{p} {v}]", "columns: {p: 'x[2]'}", "the entries are 0 to 1"),
    ],
)
def test_refused(log, read, form, columns, message):
    write(log, form)
    with pytest.raises(IrlError, match=message):
        read(columns)


def test_episodes_are_kept_apart_though_the_time_runs_on(log, read):
    write(log, "[{p} {v}]", "x,t,u,episode_index", "{x},{t},{u},{k}")
    assert_plain(sink := read(IN_LISTS))
    assert sink.breaks == [(25, "next episode")]
