package replay

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/offsetrange"
	"github.com/invar-stream/invar/pipeline"
)

// formatVersion is the version of the stored form of a range.
const formatVersion = 1

// partitionRange is a partition's part of a range. It is stored, as JSON, in the metadata
// of each offset that the replay's group commits.
type partitionRange struct {
	header
	bounds
}

// header is what all the parts of a range have in common.
type header struct {
	Version    int       `json:"invar_replay"`
	Job        string    `json:"job"`     // the digest
	Started    time.Time `json:"started"` // tells one range of a job from the next
	Partitions int       `json:"partitions"`
	Since      time.Time `json:"since,omitzero"`
	Until      time.Time `json:"until,omitzero"`
	DoneUntil  time.Time `json:"done_until,omitzero"`
}

type bounds struct {
	From int64 `json:"from"`
	End  int64 `json:"end"`

	// An earlier range of the job has answered the records before offset Done
	// whose time is before DoneUntil.
	Done int64 `json:"done,omitzero"`
}

// jobRange is a job's offset range, fixed when it began, and how far the work has come. It has an entry
// for every partition, so that storing it replaces all of the range before it.
type jobRange struct {
	header
	bounds []bounds
	next   []int64 // the committed offsets
}

func newJobRange(job string, r *offsetrange.Range, now time.Time) *jobRange {
	p := &jobRange{header: header{
		Version: formatVersion, Job: job, Started: now.UTC(), Partitions: len(r.Kept), Since: r.Since, Until: r.Until,
	}}
	for i := range int32(p.Partitions) {
		p.bounds = append(p.bounds, bounds{From: r.From[i], End: r.End[i]})
		p.next = append(p.next, r.From[i])
	}
	return p
}

// follow takes out of p, made from r, what the finished range prev has done, and
// returns notes for the user.
func (p *jobRange) follow(prev *jobRange, r *offsetrange.Range) (notes []string) {
	var cut, removed []int32
	for _, i := range slices.Sorted(maps.Keys(r.End)) {
		if int(i) >= prev.Partitions {
			continue
		}
		switch b, done := &p.bounds[i], prev.bounds[i].End; {
		case done > b.End:
			cut = append(cut, i)
		case done < r.Kept[i].Start && done < b.End:
			removed = append(removed, i)
		case p.Until.After(prev.Until):
			// An age has moved on, and takes in records that prev passed over.
			b.Done, p.DoneUntil = done, prev.Until
		default:
			b.From = max(b.From, done)
			p.next[i] = b.From
		}
	}
	if len(cut) > 0 {
		notes = append(notes, offsetrange.Where(r.Topic, cut)+": truncated since the last run, so the whole range is done again")
	}
	if len(removed) > 0 {
		notes = append(notes, offsetrange.Where(r.Topic, removed)+": retention or deletion has removed all that the last run read, and some of what followed")
	}
	return notes
}

// is reports whether q is the same range as p, whatever its progress.
func (p *jobRange) is(q *jobRange) bool {
	if p == nil || q == nil {
		return p == q
	}
	return p.Job == q.Job && p.Started.Equal(q.Started) && slices.Equal(p.bounds, q.bounds)
}

// progress counts offsets.
func (p *jobRange) progress() (done, total int64) {
	for i, b := range p.bounds {
		done += min(max(p.next[i], b.From), b.End) - b.From
		total += b.End - b.From
	}
	return done, total
}

func (p *jobRange) finished() bool {
	done, total := p.progress()
	return done == total
}

// covers reports whether a record within the range's offsets is to be answered.
func (p *jobRange) covers(rec *pipeline.Record) bool {
	at := rec.OriginalTime()
	if rec.Offset < p.bounds[rec.Partition].Done && at.Before(p.DoneUntil) {
		return false
	}
	return (&offsetrange.Range{Since: p.Since, Until: p.Until}).Covers(at)
}

// commits returns the stored form of p.
func (p *jobRange) commits(topic string) []kafkaclient.CommittedOffset {
	parts := make([]kafkaclient.CommittedOffset, p.Partitions)
	for i, b := range p.bounds {
		text, _ := json.Marshal(partitionRange{p.header, b}) // a Point's year has four digits
		parts[i] = kafkaclient.CommittedOffset{Topic: topic, Partition: int32(i), Offset: p.next[i], Metadata: string(text)}
	}
	return parts
}

// parseJobRange returns the range that a group holds for topic, or nil if the group
// holds nothing. What is a replay's, but no whole range for topic, gives a range
// without a job. Anything else is an error.
func parseJobRange(group, topic string, stored []kafkaclient.CommittedOffset) (*jobRange, error) {
	if len(stored) == 0 {
		return nil, nil
	}
	parts, next := map[int32]partitionRange{}, map[int32]int64{}
	for _, b := range stored {
		var version struct {
			N int `json:"invar_replay"`
		}
		var m partitionRange
		if json.Unmarshal([]byte(b.Metadata), &version) == nil && version.N > formatVersion {
			return nil, fmt.Errorf("consumer group %q holds a replay in format %d, and this invar reads format %d: upgrade it, or name another --group", group, version.N, formatVersion)
		}
		if json.Unmarshal([]byte(b.Metadata), &m) != nil || m.Version != formatVersion {
			return nil, &GroupError{group, fmt.Sprintf("has offsets for topic %q that no replay committed, and they are left alone: name an unused --group", b.Topic)}
		}
		if b.Topic == topic {
			parts[b.Partition], next[b.Partition] = m, b.Offset
		}
	}
	p := &jobRange{header: parts[0].header}
	for i := range int32(p.Partitions) {
		m := parts[i]
		if m.Job != p.Job || !m.Started.Equal(p.Started) || m.From < 0 || m.End < m.From {
			return &jobRange{}, nil
		}
		p.bounds, p.next = append(p.bounds, m.bounds), append(p.next, next[i])
	}
	return p, nil
}
