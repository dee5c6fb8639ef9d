package offsetrange

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/internal/kafkaclient"
)

func TestResolveAndRead(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	b, err := broker.Start(broker.Config{Topics: []broker.Topic{{Name: "t", Partitions: 3}}})
	must(err)
	defer b.Close()
	producer, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	must(err)
	defer producer.Close()
	// Days of March. Partition 1 loses its first two, and partition 2 is empty.
	for partition, days := range [][]int{{2, 8, 1, 5, 3}, {1, 2, 4, 6}} {
		for _, day := range days {
			rec := &kgo.Record{Topic: "t", Partition: int32(partition), Timestamp: time.Date(2020, 3, day, 0, 0, 0, 0, time.UTC)}
			must(producer.ProduceSync(t.Context(), rec).FirstErr())
		}
	}
	must(b.Cluster().DeleteRecords("t", 1, 2))
	client := kafkaclient.New(kafkaclient.Cluster{Brokers: []string{b.Addr()}}, nil)
	defer client.Close()

	for _, c := range []struct{ from, to, want, note string }{
		{"", "", "0/0 0/1 0/2 0/3 0/4 1/2 1/3", ""},
		{"end", "", "", ""},
		{"", "start", "", ""},
		{"2020-03-05", "", "0/1 0/3 1/3", ""},
		{"2020-03-03", "2020-03-06", "0/3 0/4 1/2", "partition 1: retention"},
		{"", "2020-03-02", "0/2", "partition 1: retention"},
		{"1h", "", "", ""},
		{"1", "3", "0/1 0/2 1/2", "partition 1: retention or deletion has removed 1 offsets"},
		{"", "2", "0/0 0/1", "partition 1: retention"},
		{"0:3", "0:99", "0/3 0/4", "partitions 1, 2: left out"},
		{"5", "", "", "partitions 1, 2: --from lies past"},
	} {
		r, err := Resolve(t.Context(), client, "t", point(t, c.from), point(t, c.to))
		must(err)
		var got []string
		var passed int64
		must(r.Read(t.Context(), client, func(rec *kafkaclient.Record) error {
			got = append(got, fmt.Sprintf("%d/%d", rec.Partition, rec.Offset))
			return nil
		}, func(n int64) { passed = n }))
		slices.Sort(got)
		notes := strings.Join(r.Notes, "\n")
		if strings.Join(got, " ") != c.want || passed != r.Size() || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("from %q to %q: read %v, passed %d of %d, with notes %q; want [%s] and %q", c.from, c.to, got, passed, r.Size(), notes, c.want, c.note)
		}
	}
}
