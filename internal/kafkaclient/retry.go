package kafkaclient

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/segmentio/kafka-go"
)

// CommandPatience is how long a one-off command waits for an outage to end.
const CommandPatience = 30 * time.Second

// Permanent reports whether err is a broker's refusal that waiting cannot cure.
func Permanent(err error) bool {
	var code kafka.Error
	if !errors.As(err, &code) {
		return false
	}
	switch code {
	case kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed, kafka.ClusterAuthorizationFailed,
		kafka.SASLAuthenticationFailed, kafka.UnsupportedSASLMechanism, kafka.UnsupportedVersion,
		kafka.InvalidTopic, kafka.InvalidGroupId, kafka.InvalidSessionTimeout,
		kafka.InvalidRecord, kafka.InvalidTimestamp, kafka.InvalidRequiredAcks, kafka.PolicyViolation,
		kafka.UnsupportedForMessageFormat, kafka.UnsupportedCompressionType:
		return true
	default:
		return false
	}
}

// Outage paces and logs the retries of one activity.
type Outage struct {
	Log      *slog.Logger
	Activity string        // "fetching", "publishing"
	Patience time.Duration // zero retries for ever

	since, logged time.Time
	delay         time.Duration
}

// Failed notes a failure and returns the pause before the next try, or an error
// if there should be none.
func (o *Outage) Failed(err error) (time.Duration, error) {
	if Permanent(err) {
		return 0, err
	}
	now := time.Now()
	if o.since.IsZero() {
		o.since = now
	}
	lasted := now.Sub(o.since).Round(time.Second)
	if o.Patience > 0 && lasted >= o.Patience {
		return 0, fmt.Errorf("%s failed for %v: %w", o.Activity, lasted, err)
	}
	// One failure is routine: that is how a client learns that a leader moved.
	if o.delay > 0 && now.Sub(o.logged) >= 10*time.Second {
		o.logged = now
		o.Log.Warn(o.Activity+" failed; retrying", "error", err, "for", lasted)
	}
	o.delay = min(max(2*o.delay, 10*time.Millisecond), time.Second)
	return o.delay, nil
}

// Wait is Failed followed by the pause.
func (o *Outage) Wait(ctx context.Context, cause error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	delay, err := o.Failed(cause)
	if err != nil {
		return err
	}
	return Sleep(ctx, delay)
}

// Over notes a success.
func (o *Outage) Over() {
	if !o.logged.IsZero() {
		o.Log.Info(o.Activity+" works again", "after", time.Since(o.since).Round(time.Millisecond))
	}
	o.since, o.logged, o.delay = time.Time{}, time.Time{}, 0
}

// Sleep returns nil after d, or the error of ctx if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// persist calls try until it succeeds, or a command's patience is over.
func persist[T any](ctx context.Context, c *Client, activity string, try func() (T, error)) (T, error) {
	outage := Outage{Log: c.log, Activity: activity, Patience: CommandPatience}
	for {
		v, err := try()
		if err == nil {
			return v, nil
		}
		if err := outage.Wait(ctx, err); err != nil {
			return v, err
		}
	}
}
