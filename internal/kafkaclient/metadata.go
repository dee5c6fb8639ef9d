package kafkaclient

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// layout is one broker's view of where some topics live. It is immutable.
type layout struct {
	source     string // the broker that answered
	controller string
	clusterID  string
	brokers    []string
	leaders    map[string][]string // by topic and partition; "" while there is none
	epochs     map[string][]int32  // of those leaders; -1 before Kafka 2.4
	ids        map[string][16]byte // by topic; none before Kafka 2.8
	errs       map[string]error    // topics that cannot be used
}

func (l *layout) leader(topic string, partition int32) (string, error) {
	if err := l.errs[topic]; err != nil {
		return "", err
	}
	if leaders := l.leaders[topic]; int(partition) < len(leaders) && leaders[partition] != "" {
		return leaders[partition], nil
	}
	return "", partitionError(topic, partition, kafka.LeaderNotAvailable)
}

// knownID returns a topic's id, or "" if the cluster keeps none.
func (l *layout) knownID(topic string) string {
	if id := l.ids[topic]; id != [16]byte{} {
		return hex.EncodeToString(id[:])
	}
	return ""
}

func (l *layout) partitions(topic string) (all []int32) {
	for p := range l.leaders[topic] {
		all = append(all, int32(p))
	}
	return all
}

func partitionError(topic string, partition int32, err error) error {
	if errors.Is(err, kafka.TopicAuthorizationFailed) {
		return fmt.Errorf("access to topic %q is denied: grant this user Read on an input topic, Write on an output topic: %w", topic, err)
	}
	return fmt.Errorf("topic %q partition %d: %w", topic, partition, err)
}

// MissingTopicError names topics that do not exist.
type MissingTopicError struct {
	Topics  []string
	Brokers []string
}

func (e *MissingTopicError) Error() string {
	quoted := make([]string, len(e.Topics))
	for i, t := range e.Topics {
		quoted[i] = strconv.Quote(t)
	}
	format, create := "topic %s does not exist on %s: check the name, %s", createTopic
	if len(quoted) > 1 {
		format, create = "topics %s do not exist on %s: check the names, %s", createTopics
	}
	return fmt.Sprintf(format, strings.Join(quoted, ", "), strings.Join(e.Brokers, ","), create)
}

// layout asks for fresh metadata. Brokers are tried at staggered times and the
// first answer wins, so one that hangs costs a moment and not a timeout.
func (c *Client) layout(ctx context.Context, topics ...string) (*layout, error) {
	c.mu.Lock()
	addrs := slices.Clone(c.known)
	c.mu.Unlock()
	for _, seed := range c.cluster.Brokers {
		if !slices.Contains(addrs, seed) {
			addrs = append(addrs, seed)
		}
	}
	if len(addrs) == 0 {
		return nil, fmt.Errorf("no broker is named: pass %s HOST:PORT", brokersSetting)
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type reply struct {
		addr string
		res  *kmsg.MetadataResponse
		err  error
	}
	replies := make(chan reply, len(addrs))
	var first error
	for asked, failed := 0, 0; failed < len(addrs); {
		var stagger <-chan time.Time
		if asked < len(addrs) {
			go func(addr string) {
				res, err := call[*kmsg.MetadataResponse](ctx, c, addr, metadataRequest(topics))
				replies <- reply{addr, res, err}
			}(addrs[asked])
			asked++
			stagger = time.After(250 * time.Millisecond)
		}
		select {
		case <-stagger:
		case r := <-replies:
			if r.err == nil {
				return c.learn(r.addr, r.res, topics), nil
			}
			if failed++; first == nil || Permanent(r.err) || (insecure(r.err) && !Permanent(first)) {
				first = r.err
			}
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if insecure(first) {
		return nil, first
	}
	return nil, fmt.Errorf("cannot reach Kafka at %s (%w): check %s and that the broker is running; `invar broker` starts a local one",
		strings.Join(c.cluster.Brokers, ","), first, brokersSetting)
}

// The first versions of Metadata with epochs that can be relied on, and with ids.
const leaderEpochVersion, topicIDVersion = 9, 10

func metadataRequest(topics []string) *kmsg.MetadataRequest {
	// An empty list asks for no topic, a nil one for all.
	req := &kmsg.MetadataRequest{Version: topicIDVersion, Topics: []kmsg.MetadataRequestTopic{}}
	for _, t := range topics {
		req.Topics = append(req.Topics, kmsg.MetadataRequestTopic{Topic: &t})
	}
	return req
}

func (c *Client) learn(source string, res *kmsg.MetadataResponse, topics []string) *layout {
	l := &layout{source: source, controller: source, leaders: map[string][]string{}, epochs: map[string][]int32{}, ids: map[string][16]byte{}, errs: map[string]error{}}
	l.clusterID = text(res.ClusterID)
	known := []string{source}
	nodes := map[int32]string{}
	for _, b := range res.Brokers {
		addr := net.JoinHostPort(b.Host, strconv.Itoa(int(b.Port)))
		nodes[b.NodeID] = addr
		l.brokers = append(l.brokers, addr)
		if addr != source {
			known = append(known, addr)
		}
		if b.NodeID == res.ControllerID {
			l.controller = addr
		}
	}
	for _, t := range res.Topics {
		name := text(t.Topic)
		switch code := kafka.Error(t.ErrorCode); code {
		case 0:
			leaders, epochs := make([]string, len(t.Partitions)), slices.Repeat([]int32{-1}, len(t.Partitions))
			for _, p := range t.Partitions {
				if p.Partition >= 0 && int(p.Partition) < len(leaders) {
					leaders[p.Partition] = nodes[p.Leader]
					if res.Version >= leaderEpochVersion {
						epochs[p.Partition] = p.LeaderEpoch
					}
				}
			}
			l.leaders[name], l.epochs[name] = leaders, epochs
			if res.Version >= topicIDVersion {
				l.ids[name] = t.TopicID
			}
		case kafka.UnknownTopicOrPartition:
		case kafka.TopicAuthorizationFailed:
			l.errs[name] = partitionError(name, 0, code)
		default:
			l.errs[name] = fmt.Errorf("topic %q: %w", name, code)
		}
	}
	for _, t := range topics {
		if len(l.leaders[t]) == 0 && l.errs[t] == nil {
			l.errs[t] = &MissingTopicError{Topics: []string{t}, Brokers: c.cluster.Brokers}
		}
	}
	c.accepted.Store(true)
	c.mu.Lock()
	c.known = known
	c.mu.Unlock()
	return l
}

// LiveBroker returns the address of a broker that has just answered.
func (c *Client) LiveBroker(ctx context.Context) (string, error) {
	l, err := c.layout(ctx)
	if err != nil {
		return "", err
	}
	return l.source, nil
}

// layoutOf is layout for one topic, and fails if that cannot be used.
func (c *Client) layoutOf(ctx context.Context, topic string) (*layout, error) {
	l, err := c.layout(ctx, topic)
	if err != nil {
		return new(layout), err
	}
	return l, l.errs[topic]
}

// Partitions returns the present number of partitions of topic.
func (c *Client) Partitions(ctx context.Context, topic string) (int, error) {
	l, err := c.layoutOf(ctx, topic)
	return len(l.leaders[topic]), err
}

// Check says within seconds whether the cluster can be reached and has the
// topics. It allows a moment for a broker that is starting or a topic just made.
func (c *Client) Check(ctx context.Context, topics ...string) error {
	for start := time.Now(); ; {
		err := c.check(ctx, topics)
		if err == nil || Permanent(err) || time.Since(start) > 2*time.Second {
			return err
		}
		if err := Sleep(ctx, 200*time.Millisecond); err != nil {
			return err
		}
	}
}

func (c *Client) check(ctx context.Context, topics []string) error {
	l, err := c.layout(ctx, topics...)
	if err != nil {
		return err
	}
	missing := &MissingTopicError{Brokers: c.cluster.Brokers}
	for _, t := range topics {
		var one *MissingTopicError
		if err := l.errs[t]; err != nil && !errors.As(err, &one) {
			return err
		}
		if one != nil && !slices.Contains(missing.Topics, t) {
			missing.Topics = append(missing.Topics, t)
		}
	}
	if len(missing.Topics) > 0 {
		return missing
	}
	return c.checkAdvertised(ctx, l)
}

// checkAdvertised catches the usual fault of a broker in a container: it
// answers on a published port, and then names addresses that only work inside.
func (c *Client) checkAdvertised(ctx context.Context, l *layout) error {
	if slices.Contains(l.brokers, l.source) {
		return nil
	}
	errs := make(chan error, len(l.brokers))
	for _, addr := range l.brokers {
		go func() { errs <- c.with(ctx, addr, kmsg.Metadata, func(*conn) error { return nil }) }()
	}
	err := errors.New("it names no broker")
	for range l.brokers {
		if err = <-errs; err == nil {
			return nil
		}
	}
	if insecure(err) {
		return err
	}
	return fmt.Errorf("the broker at %s sends clients to %s, which cannot be reached from here (%w): correct its advertised.listeners",
		l.source, strings.Join(l.brokers, ","), err)
}
