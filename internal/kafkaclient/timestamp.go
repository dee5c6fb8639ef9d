package kafkaclient

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/invar-stream/invar/pipeline"
)

// DefaultRetentionMs is Kafka's default retention.ms.
const DefaultRetentionMs = 7 * 24 * 60 * 60 * 1000

// noTimestamp is what Kafka stores for a record without one. Retention then goes
// by when its segment was written.
const noTimestamp = -1

// Expiring reports whether a record of time t, stored now, would have less than
// half of the topic's retention left. A retention that the broker will not tell is
// taken to be Kafka's default.
func (s TopicSettings) Expiring(t, now time.Time) bool {
	return !s.BrokerTime && t.UnixMilli() != noTimestamp && t.UnixMilli() < now.UnixMilli()-cmp.Or(s.RetentionMs, DefaultRetentionMs)/2
}

// mendTime gives r the present time if its topic would refuse it, has refused it,
// or would soon delete it under its own.
func (p *Producer) mendTime(r *Record, topic TopicSettings, refused bool, now time.Time) {
	const kept = ", so such records get the present time, and keep their own in the header " + pipeline.HeaderTimestamp
	switch millis, nowMillis := r.Time.UnixMilli(), now.UnixMilli(); {
	case millis == noTimestamp && !refused:
		return
	case topic.BrokerTime: // the broker is about to do the same
	case refused || millis < nowMillis-topic.before || millis > nowMillis && millis-nowMillis > topic.after:
		p.warnOnce(r.Topic, "the topic refuses timestamps this far from the present"+kept+"; widen its message.timestamp.before.max.ms or message.timestamp.after.max.ms to avoid that")
	case !topic.Expiring(r.Time, now):
		return
	case topic.RetentionMs == 0:
		p.warnOnce(r.Topic, "the topic's retention is unknown, and Kafka's default of 7 days would soon delete records this old"+kept+"; grant DescribeConfigs on the topic to go by its real retention")
	default:
		p.warnOnce(r.Topic, "the topic would soon delete records this old"+kept+"; raise its retention.ms to avoid that")
	}
	if _, ok := r.Header(pipeline.HeaderTimestamp); !ok {
		r.Headers = append(slices.Clip(r.Headers), Header{Key: pipeline.HeaderTimestamp, Value: strconv.AppendInt(nil, r.Time.UnixMilli(), 10)})
	}
	r.Time = now
}
