package broker_test

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/internal/broker"
)

// contents is what a broker holds. Each release's folder under testdata has it
// as clients read it from that release's broker.
type contents struct {
	Topics map[string][]record
	Groups map[string][]commit
}

type record struct {
	Partition         int32
	Offset, Timestamp int64
	Key, Value        []byte
	Headers           []kgo.RecordHeader
}

type commit struct {
	Topic     string
	Partition int32
	Offset    int64
	Metadata  string
}

// unpack returns a copy of a released data folder, and what it must hold.
func unpack(t *testing.T, archive string) (dir string, want contents) {
	t.Helper()
	files, err := zip.OpenReader(archive)
	check(t, err)
	defer files.Close()
	dir = t.TempDir()
	check(t, os.CopyFS(dir, files))
	text, err := os.ReadFile(filepath.Join(filepath.Dir(archive), "contents.json"))
	check(t, err)
	check(t, json.Unmarshal(text, &want))
	return dir, want
}

// committedRecords reads a topic to its end, in the order of partitions and offsets.
func committedRecords(t *testing.T, addr, topic string) []record {
	t.Helper()
	// A transaction's marker may be what ends a partition.
	ctx, client := connect(t, addr, kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(), kgo.ConsumeTopics(topic))
	defer client.Close()
	ends, err := kadm.NewClient(client).ListEndOffsets(ctx, topic)
	check(t, err)
	pending := map[int32]int64{}
	ends.Each(func(end kadm.ListedOffset) {
		if end.Offset > 0 {
			pending[end.Partition] = end.Offset
		}
	})
	records := []record{}
	for len(pending) > 0 {
		fetches := client.PollFetches(ctx)
		check(t, fetches.Err())
		for r := range fetches.RecordsAll() {
			if !r.Attrs.IsControl() {
				records = append(records, record{r.Partition, r.Offset, r.Timestamp.UnixMilli(), r.Key, r.Value, append([]kgo.RecordHeader{}, r.Headers...)})
			}
			if r.Offset+1 == pending[r.Partition] {
				delete(pending, r.Partition)
			}
		}
	}
	slices.SortStableFunc(records, func(a, b record) int { return int(a.Partition - b.Partition) })
	return records
}

// differences names the topics and groups in which a broker is not as wanted.
func differences(t *testing.T, b *broker.Broker, want contents) (found []string) {
	t.Helper()
	for topic, records := range want.Topics {
		if got := committedRecords(t, b.Addr(), topic); !reflect.DeepEqual(got, records) {
			found = append(found, fmt.Sprintf("topic %s has other records: %d, in place of %d", topic, len(got), len(records)))
		}
	}
	ctx, client := connect(t, b.Addr())
	for group, commits := range want.Groups {
		offsets, err := kadm.NewClient(client).FetchOffsets(ctx, group)
		var got []commit
		for _, o := range offsets.Sorted() {
			got = append(got, commit{o.Topic, o.Partition, o.At, o.Metadata})
		}
		if !slices.Equal(got, commits) {
			found = append(found, fmt.Sprintf("group %s has %v (error: %v), want %v", group, got, err, commits))
		}
	}
	return found
}

// Each release left a folder that it closed and one that it had no time to close.
func TestReleasedDataFoldersOpenWhole(t *testing.T) {
	archives, err := filepath.Glob("testdata/*/*.zip")
	if len(archives) == 0 {
		t.Fatal("found no released data folder", err)
	}
	for _, archive := range archives {
		t.Run(archive, func(t *testing.T) {
			dir, want := unpack(t, archive)
			b := start(t, broker.Config{DataDir: dir})
			for _, difference := range differences(t, b, want) {
				t.Error(difference)
			}

			ctx, client := connect(t, b.Addr())
			if err := client.ProduceSync(ctx, &kgo.Record{Topic: "small.dead", Value: make([]byte, 2048)}).FirstErr(); !errors.Is(err, kerr.MessageTooLarge) {
				t.Errorf("a message beyond the stored topic's limit gave %v", err)
			}
			next := &kgo.Record{Topic: "small"}
			check(t, client.ProduceSync(ctx, next).FirstErr())
			if stored := len(want.Topics["small"]); next.Offset != int64(stored) {
				t.Errorf("a new record got offset %d, after %d stored ones", next.Offset, stored)
			}
		})
	}
}

func TestLossFromAReleasedDataFolderIsNoticed(t *testing.T) {
	for file, says := range map[string]string{"partitions/small-0": "topic small ", "groups.log": "group invar "} {
		dir, want := unpack(t, "testdata/f654666/killed.zip")
		check(t, os.RemoveAll(filepath.Join(dir, file)))
		if found := differences(t, start(t, broker.Config{DataDir: dir}), want); !strings.Contains(strings.Join(found, "\n"), says) {
			t.Errorf("without %s, the differences are %q", file, found)
		}
	}
}
