package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

// prepareTopics sees that the destinations exist, and returns the ids of all
// the job's topics.
func (r *replay) prepareTopics(ctx context.Context) (map[string]string, error) {
	for _, topic := range r.destinations() {
		_, err := r.Client.Partitions(ctx, topic)
		if errors.As(err, new(*kafkaclient.MissingTopicError)) {
			err = r.create(ctx, topic)
		}
		if err != nil && topic == r.Topics.DeadLetter {
			err = fmt.Errorf("%w; that topic is for the messages that this replay rejects, and --dead-letter-topic names another", err)
		}
		if err != nil {
			return nil, err
		}
		s, err := r.Client.Settings(ctx, topic)
		if err != nil {
			return nil, err
		}
		if s.RetentionMs < r.input.RetentionMs {
			r.expiries = append(r.expiries, &expiry{topic: topic, settings: s})
		}
	}
	if err := r.Client.CheckRights(ctx, r.Input, r.destinations()...); err != nil {
		return nil, err
	}
	ids := map[string]string{}
	for _, topic := range append(r.destinations(), r.Input) {
		var err error
		if ids[topic], err = r.Client.TopicID(ctx, topic); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// create makes a destination that is as generous as the input, so that answers can
// keep the times of their inputs.
func (r *replay) create(ctx context.Context, topic string) error {
	if !r.CreateTopics {
		return fmt.Errorf("topic %q does not exist: check the name, create it, or pass --create-topics", topic)
	}
	partitions, err := r.Client.Partitions(ctx, r.Input)
	if err != nil {
		return err
	}
	partitions = cmp.Or(r.Partitions, partitions)
	var settings kafkaclient.TopicSettings
	if r.input.MaxBytes > kafkaclient.DefaultMessageBytes {
		settings.MaxBytes = r.input.MaxBytes
	}
	if r.input.RetentionMs > kafkaclient.DefaultRetentionMs {
		settings.RetentionMs = r.input.RetentionMs
	}
	if topic == r.Topics.DeadLetter {
		settings.MaxBytes = kafkaclient.Roomier(settings.MaxBytes)
	}
	if err := r.Client.CreateTopicsWith(ctx, partitions, settings, topic); err != nil {
		return err
	}
	r.Logger.Info("created a topic", "topic", topic, "partitions", partitions)
	return nil
}

// expiry is a destination that keeps records for less long than the input does.
type expiry struct {
	topic    string
	settings kafkaclient.TopicSettings
	noted    sync.Once
}

// noteExpiring tells the summary of an answer that is too old to keep its time. The
// transport has its own line in the log.
func (r *replay) noteExpiring(topic string, t time.Time) {
	for _, e := range r.expiries {
		if e.topic == topic && e.settings.Expiring(t, r.began) {
			e.noted.Do(func() {
				r.tally.note(fmt.Sprintf("topic %q would soon delete the oldest answers, so they have the present time, and their own in the header %s: raise its retention.ms to avoid that",
					topic, pipeline.HeaderTimestamp))
			})
		}
	}
}
