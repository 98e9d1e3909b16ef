"""A YAML text takes other data, and keeps the rest."""

import random

import pytest

from robust_selection.planner.rewriting import data_of, rewritten

TEXT = """\
---
# The fleet.
agents:
- name: a   # the first
  x: 1.50
# About b.
- {name: 007, x: 2,
   y: 3}

# What they want.
objectives:
    a: &usual
        type: coverage  # for now
        range: 1e1
        line_of_sight: no
        region: &dock {polygon: [[0, 0], [4, 0], [4, 4]]}

    # The same, elsewhere.
    b:
        <<: *usual
        region: {radius: 5}
    c: *usual
    d: {type: radio, region: *dock}
note: |
    one

    # two
blank:
# The end.
"""
REMARKS = [line for line in TEXT.splitlines() if line.lstrip().startswith("#")]


def changed(change, text=TEXT):
    data = data_of(text, "my.yaml")
    change(data)
    new = rewritten(text, data, "my.yaml")
    assert data_of(new, "my.yaml") == data
    return new


def test_a_change_for_all_who_share_an_anchor_is_made_once():
    def change(data):
        for name in "abc":
            data["objectives"][name]["range"] = 7

    assert changed(change) == TEXT.replace("1e1", "7")


@pytest.mark.parametrize("name", "abc")
def test_a_change_for_one_who_shares_an_anchor_leaves_the_others(name):
    new = changed(lambda data: data["objectives"][name].update(range=7))
    assert not data_of(new, "my.yaml")["objectives"]["c"]["line_of_sight"]


def test_a_new_entry_goes_before_the_next_heading_and_a_deleted_one_leaves_it():
    added = changed(lambda data: data["agents"].append({"name": "no", "x": 4}))
    assert '- {name: "no", x: 4}\n\n# What they want.' in added
    assert "\n\n# What they want.\nobjectives:" in changed(lambda data: data["agents"].pop())


def test_comments_inside_a_list_in_brackets_are_kept():
    text = "agents: [\n  {name: 'a # b', x: 2},  # it's first\n  {name: c}  # second\n]\n"
    new = changed(lambda data: data["agents"][0].update(name="a"), text)
    assert [new.count(words) for words in ("# it's first", "# second", "# b")] == [1, 1, 0]


@pytest.mark.parametrize("seed", range(25))
def test_any_change_is_carried_over_and_no_comment_line_is_lost(seed):
    draw = random.Random(seed)

    def change(data):
        node = data[draw.choice(["agents", "objectives"])]
        while node:
            key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if isinstance(node[key], dict | list) and draw.random() < 0.7:
                node = node[key]
            elif draw.random() < 0.5:
                del node[key]
                return
            else:
                node[key] = "n" if key == "name" else {"k": draw.choice([1.5, "1.5", [True], None])}
                return

    new = changed(change, changed(change))
    assert [line for line in new.splitlines() if line in REMARKS] == REMARKS
