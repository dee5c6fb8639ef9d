package kafka

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"net"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline/internal/group"
)

// anyBroker stands in for the list of brokers, and is never resolved. Given the
// real list, kafka-go would look for the coordinator only there, and only at the
// first entry that accepts a connection, even if that broker hangs.
const anyBroker = "any-broker.invalid:9092"

// dialError marks the cause of a failed dial, so that it can be shown without
// kafka-go's wrapping, which names anyBroker.
type dialError struct{ error }

func (e dialError) Unwrap() error { return e.error }

// member is this process's place in the consumer group.
type member struct {
	group    *kafkago.ConsumerGroup
	balancer countingBalancer
	hangUp   context.CancelFunc // closes the group's connections
}

func newMember(c *group.Source) (*member, error) {
	alive, hangUp := context.WithCancel(context.Background())
	m := &member{hangUp: hangUp}
	m.balancer.assigned.Store(notLeader)
	dial := func(_ context.Context, _, addr string) (_ net.Conn, err error) {
		if addr == anyBroker {
			if addr, err = c.Client.LiveBroker(alive); err != nil {
				return nil, dialError{err}
			}
		}
		conn, err := c.Client.Dial(alive, addr)
		if err != nil {
			return nil, dialError{err}
		}
		return &groupConn{Conn: conn, forget: context.AfterFunc(alive, func() { _ = conn.Close() })}, nil
	}
	var err error
	m.group, err = kafkago.NewConsumerGroup(kafkago.ConsumerGroupConfig{
		ID:                c.Group,
		Brokers:           []string{anyBroker},
		Dialer:            &kafkago.Dialer{ClientID: c.Client.ID(), DialFunc: dial},
		Topics:            []string{c.InputTopic},
		GroupBalancers:    []kafkago.GroupBalancer{&m.balancer},
		StartOffset:       kafkaclient.Start,
		SessionTimeout:    c.SessionTimeout,
		RebalanceTimeout:  group.RebalanceTimeout,
		HeartbeatInterval: c.HeartbeatInterval(),
		JoinGroupBackoff:  250 * time.Millisecond,
	})
	if err != nil {
		hangUp()
		return nil, err
	}
	return m, nil
}

// leave leaves the group, and reports whether that was over within timeout. A
// join in progress cannot be cancelled other than by cutting its connection.
func (m *member) leave(timeout time.Duration) bool {
	defer m.hangUp()
	timer := time.AfterFunc(timeout, m.hangUp)
	_ = m.group.Close() // always nil
	return timer.Stop()
}

// notLeader is a count that no topic passes.
const notLeader = math.MaxInt32

// countingBalancer assigns ranges, and notes how many partitions it shared out.
// The leader compares later counts with that one. kafka-go's own watcher counts
// anew after the assignment, and would miss a partition added in between.
type countingBalancer struct {
	kafkago.RangeGroupBalancer
	assigned atomic.Int64
}

func (b *countingBalancer) AssignGroups(members []kafkago.GroupMember, partitions []kafkago.Partition) kafkago.GroupMemberAssignments {
	b.assigned.Store(int64(len(partitions)))
	return b.RangeGroupBalancer.AssignGroups(members, partitions)
}

// groupConn is a connection of kafka-go's consumer group.
type groupConn struct {
	net.Conn
	forget func() bool
}

func (c *groupConn) Close() error {
	c.forget()
	return c.Conn.Close()
}

// Write clears the flag with which the group's metadata requests ask for a
// missing topic to be created. kafka-go has no setting for it, and a rebalance
// would bring a deleted input topic back with the broker's defaults. The flag is
// the last byte of a version 6 request, which arrives here in one piece.
func (c *groupConn) Write(p []byte) (int, error) {
	be := binary.BigEndian
	if len(p) > 8 && int(be.Uint32(p)) == len(p)-4 &&
		protocol.ApiKey(be.Uint16(p[4:])) == protocol.Metadata && be.Uint16(p[6:]) == 6 {
		p = bytes.Clone(p)
		p[len(p)-1] = 0
	}
	return c.Conn.Write(p)
}
