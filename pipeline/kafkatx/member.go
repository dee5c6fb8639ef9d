package kafkatx

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline/internal/group"
)

// member is one franz-go client: a place in the group and a producer epoch. It
// lasts through rebalances, but is replaced after any failure of a transaction,
// which leaves its sequence numbers and its state on the broker in doubt.
type member struct {
	*kgo.GroupTransactSession
	id     string
	hangUp context.CancelFunc
	open   bool // the broker may have a transaction of ours open

	news     chan struct{} // there is a new assignment
	failures chan error    // of joining

	mu      sync.Mutex
	current *generation
}

// generation is what one generation of the group assigned to this member.
type generation struct {
	id         int32
	memberID   string
	partitions []int32
	held       context.Context
	revoke     context.CancelFunc
}

func newMember(ctx context.Context, t *transport) (*member, error) {
	// The configured brokers may all have gone since the start.
	live, err := t.Client.LiveBroker(ctx)
	if err != nil {
		return nil, err
	}
	alive, hangUp := context.WithCancel(context.Background())
	m := &member{id: t.id, hangUp: hangUp, news: make(chan struct{}, 1), failures: make(chan error, 1)}
	revoke := func(context.Context, *kgo.Client, map[string][]int32) { m.assign(nil) }
	m.GroupTransactSession, err = kgo.NewGroupTransactSession(
		kgo.WithContext(alive),
		kgo.ClientID(t.Client.ID()),
		kgo.SeedBrokers(append([]string{live}, t.Cluster.Brokers...)...),
		kgo.Dialer(func(ctx context.Context, _, addr string) (net.Conn, error) { return t.Client.Dial(ctx, addr) }),
		kgo.WithLogger(debugLog{t.Logger}),
		kgo.WithHooks(m, throttleHook{t.Client}),
		kgo.DisableClientMetrics(),
		kgo.MetadataMinAge(50*time.Millisecond),
		kgo.MetadataMaxAge(2*time.Second), // finds new partitions
		kgo.RetryBackoffFn(func(tries int) time.Duration { return min(10*time.Millisecond<<min(tries, 7), time.Second) }),
		// Dial has had an answer on the connection, so a hang-up is not a sign
		// of missing TLS or SASL.
		kgo.AlwaysRetryEOF(),

		kgo.ConsumerGroup(t.Group),
		kgo.ConsumeTopics(t.InputTopic),
		kgo.Balancers(plainRange{kgo.RangeBalancer()}),
		kgo.SessionTimeout(t.SessionTimeout),
		kgo.RebalanceTimeout(group.RebalanceTimeout),
		kgo.HeartbeatInterval(t.HeartbeatInterval()),
		kgo.OnPartitionsAssigned(func(_ context.Context, c *kgo.Client, assigned map[string][]int32) {
			g := &generation{partitions: assigned[t.InputTopic]}
			g.memberID, g.id = c.GroupMetadata()
			g.held, g.revoke = context.WithCancel(alive)
			m.assign(g)
		}),
		kgo.OnPartitionsRevoked(revoke),
		kgo.OnPartitionsLost(revoke),
		// With no offsets to start from, franz-go fetches nothing.
		kgo.AdjustFetchOffsetsFn(func(context.Context, map[string]map[int32]kgo.Offset) (map[string]map[int32]kgo.Offset, error) {
			return nil, nil //nolint:nilnil // an empty map
		}),

		kgo.TransactionalID(t.id),
		kgo.TransactionTimeout(t.timeout),
		// On a slow link, a request may take as long as its transaction.
		kgo.RequestTimeoutOverhead(max(t.timeout, 10*time.Second)),
		kgo.ConcurrentTransactionsBackoff(2*time.Millisecond),
		kgo.ProducerBatchCompression(kafkaclient.Codecs[t.Compression]),
		// Partitions and the sizes of batches are the producer's choice.
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ManualFlushing(),
		kgo.MaxBufferedRecords(math.MaxInt32),
		kgo.ProducerBatchMaxBytes(1<<30),
		kgo.BrokerMaxWriteBytes(1<<30),
	)
	if err != nil {
		hangUp()
		return nil, err
	}
	return m, nil
}

// assign replaces the assignment, by nil when it is revoked.
func (m *member) assign(g *generation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.current != nil {
		m.current.revoke()
	}
	m.current = g
	select {
	case m.news <- struct{}{}:
	default:
	}
}

// OnGroupManageError implements [kgo.HookGroupManageError].
func (m *member) OnGroupManageError(err error) {
	select {
	case m.failures <- err:
	default:
	}
}

// claim gets a producer id and epoch, if the member has none that it can use.
func (m *member) claim(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	_, _, err := m.Client().ProducerID(ctx)
	if errors.Is(err, kerr.CoordinatorNotAvailable) || errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("no transaction coordinator answers (%w); on a cluster of fewer than three brokers, lower transaction.state.log.replication.factor and transaction.state.log.min.isr", err)
	}
	return err
}

// await returns an assignment under which transactions can begin, or the reason
// why there is none yet.
func (m *member) await(ctx context.Context) (*generation, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	for {
		m.mu.Lock()
		g := m.current
		m.mu.Unlock()
		if g != nil {
			// franz-go remembers a rebalance until the next End, which it
			// turns into an abort. Let that be this one, with nothing open.
			if _, err := m.End(ctx, kgo.TryAbort); err != nil {
				return nil, err
			}
			if g.held.Err() == nil {
				return g, nil
			}
			continue
		}
		select {
		case <-m.news:
		case err := <-m.failures:
			return nil, err
		case <-ctx.Done():
			return nil, fmt.Errorf("no partitions have been assigned yet: %w", ctx.Err())
		}
	}
}

// close leaves the group, and reports whether that went well. A join in progress
// cannot be cancelled other than by cutting its connection.
func (m *member) close() bool {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	var aborted sync.WaitGroup
	if m.open {
		// Claiming the id aborts its transaction in any state, and spares
		// readers the wait for the timeout, which is the remedy if this fails.
		aborted.Go(func() {
			req := kmsg.NewPtrInitProducerIDRequest()
			req.TransactionalID, req.TransactionTimeoutMillis = &m.id, 1000
			_, _ = req.RequestWith(ctx, m.Client())
		})
	}
	err := m.Client().LeaveGroupContext(ctx)
	aborted.Wait()
	m.hangUp()
	m.Close()
	return err == nil
}

// plainRange is the range balancer with the first version of a member's
// metadata. A kafka-go member that leads the group can read no other.
type plainRange struct{ kgo.GroupBalancer }

func (plainRange) JoinGroupMetadata(topics []string, _ map[string][]int32, _ int32) []byte {
	return (&kmsg.ConsumerMemberMetadata{Topics: topics}).AppendTo(nil)
}

// throttleHook tells the client of the throttle times that franz-go waits out.
type throttleHook struct{ client *kafkaclient.Client }

// OnBrokerThrottle implements [kgo.HookBrokerThrottle]. It is not told the kind of
// request, but only produce requests meet a quota of bytes.
func (h throttleHook) OnBrokerThrottle(broker kgo.BrokerMetadata, wait time.Duration, after bool) {
	h.client.Throttled(net.JoinHostPort(broker.Host, strconv.Itoa(int(broker.Port))), kmsg.Produce, wait, after)
}

// debugLog shows franz-go's account of its retries at the debug level.
type debugLog struct{ log *slog.Logger }

func (l debugLog) Level() kgo.LogLevel {
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		return kgo.LogLevelInfo
	}
	return kgo.LogLevelNone
}

func (l debugLog) Log(_ kgo.LogLevel, msg string, keyvals ...any) { l.log.Debug(msg, keyvals...) }
