package kafkaclient_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T) (*kafkaclient.Client, *kfake.Cluster) {
	t.Parallel()
	cluster, err := kfake.NewCluster(kfake.NumBrokers(2), kfake.AllowAutoTopicCreation())
	must(t, err)
	t.Cleanup(cluster.Close)
	client := kafkaclient.New(kafkaclient.Cluster{Brokers: cluster.ListenAddrs()}, nil)
	t.Cleanup(client.Close)
	return client, cluster
}

// publish stores each value under itself as key.
func publish(t *testing.T, c *kafkaclient.Client, at time.Time, values ...string) {
	t.Helper()
	var records []kafkaclient.Record
	for _, v := range values {
		records = append(records, kafkaclient.Record{Topic: "t", Time: at, Key: []byte(v), Value: []byte(v)})
	}
	must(t, c.Publish(t.Context(), records))
}

func expect(t *testing.T, c *kafkaclient.Client, from map[int32]int64, want ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	var got []string
	must(t, c.Read(ctx, "t", kafkaclient.ReadOptions{From: from}, func(r *kafkaclient.Record) error {
		got = append(got, string(r.Value))
		return nil
	}))
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Fatalf("read %q, want %q", got, want)
	}
}

func TestCreatePublishRead(t *testing.T) {
	c, _ := start(t)
	must(t, c.CreateTopics(t.Context(), 5, "t", "t"))
	must(t, c.CreateTopics(t.Context(), 0, "t", "u"))
	expect(t, c, nil)

	now := time.Now()
	publish(t, c, now.Add(-time.Hour), "a", "b", "c")
	publish(t, c, time.Time{}, "d", "e")
	expect(t, c, nil, "a", "b", "c", "d", "e")

	recent, err := c.Offsets(t.Context(), "t", now.Add(-time.Minute).UnixMilli())
	must(t, err)
	if len(recent) != 5 {
		t.Fatalf("got offsets %v, want those of 5 partitions", recent)
	}
	expect(t, c, recent, "d", "e")
}

func TestCreateRoomierTopic(t *testing.T) {
	c, cluster := start(t)
	must(t, cluster.CreateTopic("in", 1, map[string]string{"max.message.bytes": "5000000"}))
	must(t, c.CreateRoomierTopic(t.Context(), 1, "dead", "in"))
	if limits, err := c.Limits(t.Context(), "dead"); err != nil || limits["dead"] != 5000000+1<<20 {
		t.Fatalf("got limits %v and error %v", limits, err)
	}
}

func TestFollow(t *testing.T) {
	c, _ := start(t)
	must(t, c.CreateTopics(t.Context(), 2, "t"))
	publish(t, c, time.Time{}, "old")
	end, err := c.Offsets(t.Context(), "t", kafkaclient.End)
	must(t, err)
	publish(t, c, time.Time{}, "first")
	var got []string
	enough := errors.New("enough")
	err = c.Read(t.Context(), "t", kafkaclient.ReadOptions{From: end, Follow: true}, func(r *kafkaclient.Record) error {
		if got = append(got, string(r.Value)); len(got) == 2 {
			return enough
		}
		publish(t, c, time.Time{}, "second")
		return nil
	})
	if !errors.Is(err, enough) || !slices.Equal(got, []string{"first", "second"}) {
		t.Fatalf("read %q, with error %v", got, err)
	}
}

func TestReadEndsOnACompactedTail(t *testing.T) {
	c, cluster := start(t)
	must(t, cluster.CreateTopic("t", 1, map[string]string{"cleanup.policy": "compact", "delete.retention.ms": "0"}))
	old := time.Now().Add(-time.Hour)
	publish(t, c, old, "a", "b")
	must(t, c.Publish(t.Context(), []kafkaclient.Record{{Topic: "t", Time: old, Key: []byte("b")}}))
	end, err := c.Offsets(t.Context(), "t", kafkaclient.End)
	must(t, err)
	publish(t, c, old, "c")
	cluster.Compact()

	// All that lay just before the end is gone, and the next record is past it.
	consumer := c.NewConsumer("t", time.Second)
	defer consumer.Close()
	consumer.Add(0, kafkaclient.Start, end[0])
	var got []string
	for err == nil {
		var records []kafkaclient.Record
		records, err = consumer.Fetch(t.Context(), 1)
		for _, r := range records {
			got = append(got, string(r.Key))
		}
	}
	if err.Error() != "EOF" || !slices.Equal(got, []string{"a"}) {
		t.Fatalf("read %q, with error %v", got, err)
	}
}

func TestEveryPartitionGetsItsTurn(t *testing.T) {
	c, cluster := start(t)
	must(t, c.CreateTopics(t.Context(), 4, "t"))
	consumer := c.NewConsumer("t", time.Second)
	defer consumer.Close()
	for p := range int32(4) {
		must(t, cluster.MoveTopicPartition("t", p, 0))
		for range 5 {
			must(t, c.Publish(t.Context(), []kafkaclient.Record{{Topic: "t", Partition: p, Value: []byte("v")}}))
		}
		consumer.Add(p, 0, kafkaclient.NoEnd)
	}
	served := map[int32]bool{}
	for n := 0; n < 4; {
		records, err := consumer.Fetch(t.Context(), 1)
		must(t, err)
		for _, r := range records {
			served[r.Partition] = true
			n++
		}
	}
	if len(served) != 4 {
		t.Fatalf("the first four batches came from partitions %v", served)
	}
}

// The broker acts as Kafka does when other clients leave 100 kB of a quota.
func TestFetchesShrinkToWhatAQuotaLeaves(t *testing.T) {
	c, cluster := start(t)
	must(t, c.CreateTopics(t.Context(), 1, "t"))
	publish(t, c, time.Now(), "a")
	cluster.ControlKey(int16(kmsg.Fetch), func(req kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		res := req.ResponseKind().(*kmsg.FetchResponse)
		res.ThrottleMillis = 1
		return res, nil, req.(*kmsg.FetchRequest).MaxBytes > 100_000
	})
	expect(t, c, nil, "a")
}

func TestPublishTooLarge(t *testing.T) {
	c, cluster := start(t)
	must(t, cluster.CreateTopic("t", 1, map[string]string{"max.message.bytes": "1000"}))
	if limits, err := c.Limits(t.Context(), "t"); err != nil || limits["t"] != 1000 {
		t.Fatalf("got limits %v and error %v", limits, err)
	}
	err := c.Publish(t.Context(), []kafkaclient.Record{
		{Topic: "t", Value: []byte("a")}, {Topic: "t", Value: make([]byte, 2000)}, {Topic: "t", Value: []byte("b")},
	})
	var refusal *pipeline.TooLargeError
	if !errors.As(err, &refusal) || !slices.Equal(refusal.Unsent, []int{1, 2}) {
		t.Fatalf("got error %#v, want records 1 and 2 unsent", err)
	}
	expect(t, c, nil, "a")
}

func TestDamagedBatchIsNotSkipped(t *testing.T) {
	c, cluster := start(t)
	must(t, c.CreateTopics(t.Context(), 1, "t"))
	publish(t, c, time.Time{}, "a")
	cluster.ControlKey(int16(kmsg.Fetch), func(req kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		batch := kmsg.RecordBatch{Length: 49, Magic: 2, CRC: 1}
		res := req.ResponseKind().(*kmsg.FetchResponse)
		res.Topics = []kmsg.FetchResponseTopic{{Topic: "t", Partitions: []kmsg.FetchResponseTopicPartition{{RecordBatches: batch.AppendTo(nil)}}}}
		return res, nil, true
	})
	err := c.Read(t.Context(), "t", kafkaclient.ReadOptions{}, func(*kafkaclient.Record) error { return nil })
	if err == nil || !strings.Contains(err.Error(), "offset 0: a batch fails its CRC check") {
		t.Fatalf("got error %v", err)
	}
}

func TestCheck(t *testing.T) {
	_, cluster := start(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	closed := listener.Addr().(*net.TCPAddr)
	web := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(web.Close)
	lost, err := kfake.NewCluster(kfake.NumBrokers(1))
	must(t, err)
	t.Cleanup(lost.Close)
	lost.ControlKey(int16(kmsg.Metadata), func(req kmsg.Request) (kmsg.Response, error, bool) {
		lost.KeepControl()
		res := req.ResponseKind().(*kmsg.MetadataResponse)
		res.Brokers = []kmsg.MetadataResponseBroker{{Host: "127.0.0.1", Port: int32(closed.Port)}}
		return res, nil, true
	})
	must(t, listener.Close())

	cases := []struct {
		brokers, topics []string
		want            string
	}{
		{[]string{closed.String()}, nil, "cannot reach Kafka at " + closed.String()},
		{[]string{web.Listener.Addr().String()}, nil, "does not answer as a Kafka broker"},
		{[]string{closed.String()}, nil, "check Cluster.Brokers and"},
		{cluster.ListenAddrs(), []string{"x"}, "check the name, or create it"},
		{lost.ListenAddrs(), nil, "advertised.listeners"},
		{cluster.ListenAddrs(), []string{"x", "y"}, `topics "x", "y" do not exist`},
		{append([]string{closed.String()}, cluster.ListenAddrs()...), nil, "<nil>"},
	}
	wrong := make(chan string)
	for _, c := range cases {
		go func() {
			client := kafkaclient.New(kafkaclient.Cluster{Brokers: c.brokers}, nil)
			defer client.Close()
			if got := fmt.Sprint(client.Check(t.Context(), c.topics...)); !strings.Contains(got, c.want) {
				wrong <- fmt.Sprintf("got error %s, want %q", got, c.want)
				return
			}
			wrong <- ""
		}()
	}
	for range cases {
		if message := <-wrong; message != "" {
			t.Error(message)
		}
	}
}

func TestLagAndCommittedOffsets(t *testing.T) {
	c, _ := start(t)
	must(t, c.CreateTopics(t.Context(), 2, "t"))
	for _, p := range []int32{0, 0, 0, 1} {
		must(t, c.Publish(t.Context(), []kafkaclient.Record{{Topic: "t", Partition: p, Value: []byte("v")}}))
	}
	want := []kafkaclient.CommittedOffset{{Topic: "t", Offset: 2, Metadata: "m"}}
	must(t, c.CommitOffsets(t.Context(), "g", want))
	if got, err := c.CommittedOffsets(t.Context(), "g"); err != nil || !slices.Equal(got, want) {
		t.Errorf("got the offsets %v and error %v", got, err)
	}
	for group, want := range map[string]string{"g": "map[0:1 1:1] <nil>", "new": "map[0:3 1:1] <nil>"} {
		if got := fmt.Sprint(c.Lag(t.Context(), group, "t")); got != want {
			t.Errorf("group %s: got the lag %s, want %s", group, got, want)
		}
	}
}
