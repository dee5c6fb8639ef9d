// Package kafkatx is the exactly-once Kafka transport: outputs and the offsets of
// their inputs are committed in one transaction. Readers of the outputs must use
// the isolation level read_committed.
//
// Membership, transactions and producing are those of franz-go's group
// transaction session. The input is read as in package kafka, which bounds it in
// decompressed bytes, and members of both kinds can share one group.
package kafkatx

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/internal/group"
	"github.com/invar-stream/invar/pipeline/kafka"
)

type transport struct {
	*group.Source

	// id is the transactional id. It is random, because two processes with one
	// id would keep fencing each other; a zombie is fenced by its generation.
	id string

	// timeout is how long a transaction may stay open. A dead member's holds up
	// readers, and its partitions stand idle for the session timeout anyway.
	timeout time.Duration

	checked bool
	member  *member       // nil before the first Join, and after a failure
	pause   time.Duration // before the next Join
}

// New returns a transport for [pipeline.Run]. It connects at the first Join,
// which fails within seconds if the cluster cannot be reached or lacks a topic.
// Any outage after that is logged and waited out.
//
// Its transactional id is the group's name, a dash and random letters. Its
// transaction timeout is the session timeout, but from 5 s to 1 min.
func New(c kafka.Config) (pipeline.Transport, error) {
	c, err := c.WithDefaults()
	if err != nil {
		return nil, err
	}
	return &transport{
		Source:  group.NewSource(group.Config[kafka.Cluster](c), kafkaclient.Cluster(c.Cluster)),
		id:      c.Group + "-" + rand.Text(),
		timeout: min(max(c.SessionTimeout, 5*time.Second), time.Minute),
	}, nil
}

func (t *transport) Join(ctx context.Context) (pipeline.Session, error) {
	if err := t.Ready(ctx); err != nil {
		return nil, err
	}
	if !t.checked {
		if err := t.Client.CheckFencing(ctx); err != nil {
			return nil, err
		}
		t.checked = true
		t.Logger.Info("delivering exactly once", "transactional_id", t.id, "transaction_timeout", t.timeout)
	}
	outage := kafkaclient.Outage{Log: t.Logger, Activity: "joining the consumer group"}
	for pause := t.pause; ; {
		if err := kafkaclient.Sleep(ctx, pause); err != nil {
			return nil, err
		}
		g, err := t.join(ctx)
		switch err = translate(err); {
		case err == nil:
			outage.Over()
			return newSession(t, g), nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case group.Lasting(err):
			return nil, t.GroupError(err)
		}
		pause, _ = outage.Failed(err)
	}
}

func (t *transport) join(ctx context.Context) (*generation, error) {
	if t.member == nil {
		m, err := newMember(ctx, t)
		if err != nil {
			return nil, err
		}
		t.member = m
	}
	if err := t.member.claim(ctx); err != nil {
		t.discard() // so that it holds no partitions that it cannot work on
		return nil, err
	}
	return t.member.await(ctx)
}

// discard ends the member, and with it any transaction that it has open.
func (t *transport) discard() {
	if t.member != nil && !t.member.close() {
		t.Logger.Warn("could not leave the consumer group; its partitions are handed on after the session timeout", "group", t.Group)
	}
	t.member = nil
}

func (t *transport) Close() error {
	t.discard()
	t.Client.Close()
	return nil
}

// coded gives an error of franz-go's the code by which kafka-go knows it.
type coded struct {
	error
	code kafkago.Error
}

func (e coded) Unwrap() []error { return []error{e.error, e.code} }

func translate(err error) error {
	if e, ok := errors.AsType[*kerr.Error](err); ok {
		return coded{err, kafkago.Error(e.Code)}
	}
	return err
}

// lost wraps the reason why a session can commit nothing more.
func lost(cause error) error { return fmt.Errorf("%w: %w", pipeline.ErrSessionLost, cause) }
