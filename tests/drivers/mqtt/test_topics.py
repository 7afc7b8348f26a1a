from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from leqd_drivers.mqtt.topics import Filters, without_covered

topics = st.lists(st.sampled_from(["a", "b", "", "$s"]), min_size=1, max_size=3).map("/".join)
filters = st.tuples(st.lists(st.sampled_from(["a", "b", "+", "$s"]), max_size=2), st.sampled_from("ab+#")).map(
    lambda parts: "/".join([*parts[0], parts[1]])
)


@given(st.sets(filters, max_size=20), st.lists(topics, min_size=10))
def test_matching_agrees_with_paho(subscribed, published):
    for topic in published:
        expected = sorted(each for each in subscribed if topic_matches_sub(each, topic))
        assert sorted(Filters(subscribed).matching(topic)) == expected


@given(st.dictionaries(filters, st.integers(0, 1)), st.lists(topics, min_size=10))
def test_folding_keeps_every_topic_and_never_lowers_its_qos(qos, published):
    for topic in published:
        before, after = (
            [level for each, level in table.items() if topic_matches_sub(each, topic)]
            for table in (qos, without_covered(qos))
        )
        assert bool(before) == bool(after)
        assert max(after, default=0) >= max(before, default=0)


def test_wildcards_spare_the_brokers_own_topics():
    assert list(Filters(["#", "+/b", "$SYS/#"]).matching("$SYS/b")) == ["$SYS/#"]


def test_the_most_specific_filter_comes_first():
    ordered = ["a/b", "a/b/#", "a/+", "a/#", "+/b", "#"]
    assert list(Filters(reversed(ordered)).matching("a/b")) == ordered


def test_covered_filters_are_folded():
    assert without_covered({"a/b": 1, "a/+": 0, "a/#": 0, "c/+": 0, "c/d/#": 1}) == {"a/#": 1, "c/+": 0, "c/d/#": 1}
