"""A worker on Quix Streams, at least once, without state. It talks to the named broker alone."""

from typing import Any

from quixstreams import Application, message_context
from quixstreams.models import SerializationContext, Serializer, Topic

from .common import CONSUMER, PRODUCER, Headers, answer, arguments, topic_id

Outgoing = tuple[Topic, Any, Headers]


class Payload(Serializer):
    def __call__(self, value: Outgoing, ctx: SerializationContext) -> Any:
        return value[1]


def main() -> None:
    args = arguments()
    source = topic_id(args)
    app = Application(
        broker_address=args.brokers,
        consumer_group=args.group,
        auto_offset_reset="earliest",
        auto_create_topics=False,
        commit_interval=0.5,
        consumer_poll_timeout=0.1,
        consumer_extra_config=CONSUMER | {"session.timeout.ms": 1000 * args.session_timeout},
        producer_extra_config=PRODUCER,
        broker_availability_timeout=0,
        loglevel="WARNING",
    )
    output, metrics, dead = (
        app.topic(name, value_serializer=Payload())
        for name in (args.output_topic, args.metrics_topic, args.dead_letter_topic)
    )

    def process(value: bytes, key: bytes, _: int, headers: Headers | None) -> list[Outgoing]:
        at = message_context()
        position = f"{at.topic}/{at.partition}/{at.offset}"
        ids = [("invar.id", position), ("invar.epoch", f"{source}/{at.leader_epoch}")]
        corrected, value, headers, report = answer(ids, key, value, headers or [])
        return [(output if corrected else dead, value, headers), (metrics, report, ids)]

    # One chain for all three topics, because a branch would copy each value.
    sdf = app.dataframe(app.topic(args.input_topic, value_deserializer="bytes"))
    sdf = sdf.apply(process, metadata=True, expand=True).set_headers(lambda record, *_: record[2])
    sdf.to_topic(lambda record, *_: record[0])
    app.run()


if __name__ == "__main__":
    main()
