package kafkaclient

import (
	"context"
	"strconv"
)

// refusedRewind carries the error of [Consumer.OnRewind], which no retry cures.
type refusedRewind struct{ error }

// locate makes sure that p's offset is one that its leader has, and that it still
// means the record that it meant. That costs a request only under a new leader.
func (c *Consumer) locate(ctx context.Context, addr string, p *partition) error {
	l := c.layout
	leaderEpoch := l.epochs[c.topic][p.id]
	if p.located && !p.outOfRange && leaderEpoch == p.leaderEpoch && l.ids[c.topic] == p.topicID {
		return nil
	}
	at := p.log.history.At(p.log.next)
	now := Position{Offset: at.Offset, Epoch: at.Epoch, ClusterID: l.clusterID, TopicID: l.knownID(c.topic)}
	if !p.located && at.ClusterID != "" && at.ClusterID != now.ClusterID {
		// The offset was copied from another cluster, whose ids and epochs mean nothing here.
		at.TopicID, now.Epoch = "", -1
	}
	anew := at.TopicID != "" && now.TopicID != "" && at.TopicID != now.TopicID
	truncated := false
	if !anew && now.Epoch >= 0 && now.Epoch < leaderEpoch {
		end, epoch, err := c.client.epochEnd(ctx, addr, c.topic, p.id, leaderEpoch, now.Epoch)
		if err != nil {
			return err
		}
		if truncated = end >= 0 && end < at.Offset; truncated {
			now.Offset, now.Epoch = end, epoch
		}
	}
	if anew || truncated || at.Offset < 0 || p.outOfRange {
		listed, err := c.client.list(ctx, l, c.topic, []int32{p.id}, oldest, written)
		if err != nil {
			return err
		}
		first, last := listed[p.id][0], listed[p.id][1]
		if anew || now.Offset < first || (now.Offset > last && !truncated) {
			now.Offset, now.Epoch = first, -1
		}
		if err := c.move(p, now, last, anew, truncated); err != nil {
			return err
		}
	}
	if !p.located || now != at {
		p.log.next, p.log.history, p.epochText = now.Offset, HistoryFrom(now), ""
	}
	p.located, p.outOfRange, p.leaderEpoch, p.topicID = true, false, leaderEpoch, l.ids[c.topic]
	return nil
}

// move reports that p goes on at another place, in a log that ends at last.
func (c *Consumer) move(p *partition, to Position, last int64, anew, truncated bool) error {
	log, from := c.client.log.With("topic", c.topic, "partition", p.id), p.log.next
	switch {
	case anew:
		log.Error("INPUT REPLACED: the topic was deleted and made anew; reading the new one from its start", "position", from, "from", to.Offset)
	case from < 0 || from == to.Offset:
		return nil
	case from < to.Offset:
		lost := min(to.Offset, p.end) - from
		log.Error("INPUT LOST: retention or deletion removed records before they were read; going on from the oldest that is left. Raise the topic's retention, or add workers",
			"from", from, "to", from+lost-1, "lost", lost)
		if c.OnLost != nil {
			c.OnLost(p.id, lost)
		}
		return nil
	case truncated:
		log.Error("INPUT TRUNCATED: the partition's new leader lacks records that were read, and gives their offsets to new ones; going on where the two logs part. Check unclean.leader.election.enable, and that producers use acks=all",
			"position", from, "from", to.Offset, "removed", from-to.Offset)
	default:
		log.Error("the position is past the end of the partition, which was truncated or made anew; reading it again from the start", "position", from, "end", last)
	}
	if c.OnRewind == nil {
		c.rewound = true
	} else if err := c.OnRewind(p.id, to.Offset, anew); err != nil {
		return refusedRewind{err}
	}
	if p.end != NoEnd {
		p.end = min(p.end, last)
	}
	return nil
}

// epoch returns the Epoch of the record that p has just read.
func (p *partition) epoch() string {
	if epoch := p.log.batch.PartitionLeaderEpoch; p.epochText == "" || epoch != p.textEpoch {
		id := p.log.history.topicID
		p.epochText, p.textEpoch = id[:min(len(id), 8)]+"/"+strconv.Itoa(int(max(epoch, 0))), epoch
	}
	return p.epochText
}
