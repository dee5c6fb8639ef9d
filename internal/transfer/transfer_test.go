package transfer

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/store"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestHeaders(t *testing.T) {
	for spec, wantNotes := range map[string]int{"conserve": 0, "conserve+ours:x=1": 1} {
		notes := 0
		headers, err := Headers(spec, []string{"a=b=c"}, func(string) { notes++ })
		if got := fmt.Sprintf("%s", headers); err != nil || notes != wantNotes || got != "[{projector "+spec+"} {a b=c}]" {
			t.Errorf("%s: got %s, %d notes and the error %v", spec, got, notes, err)
		}
	}
	for spec, pair := range map[string]string{"Conserve + skew:x=1": "a=b", "": "=b"} {
		if _, err := Headers(spec, []string{pair}, func(string) {}); !errors.As(err, new(batch.UsageError)) {
			t.Errorf("%q with %q gave %v", spec, pair, err)
		}
	}
}

func TestWhatIsSentCanBeSaved(t *testing.T) {
	t.Chdir(t.TempDir())
	b, err := broker.Start(broker.Config{Partitions: 1, Topics: []broker.Topic{{Name: "t", MaxMessageBytes: 4000}}})
	must(t, err)
	defer b.Close()
	client := kafkaclient.New(kafkaclient.Cluster{Brokers: []string{b.Addr()}}, nil)
	defer client.Close()
	must(t, os.WriteFile("a b.csv", []byte("1,2\n3,4\n"), 0o666))
	must(t, os.WriteFile("large.csv", []byte(strings.Repeat(strings.Repeat("0.5,", 39)+"0.5\n", 40)), 0o666))

	var events []string
	skipped := func(err error) { events = append(events, err.Error()) }
	expect := func(wants ...string) {
		t.Helper()
		if !slices.EqualFunc(events, wants, strings.Contains) {
			t.Fatalf("got %q, want %q", events, wants)
		}
		events = nil
	}
	s := Sender{Client: client, Reader: new(batch.Reader), Topic: "t", Skipped: skipped, Sent: func(_, key string) { events = append(events, "sent "+key) }}
	must(t, s.Send(t.Context(), []batch.Source{batch.SourceOf("absent.csv"), batch.SourceOf("large.csv"), batch.SourceOf("a b.csv")}))
	expect("absent.csv", "large.csv: too_large", "sent a b")
	s.Store, err = store.Open(t.Context(), t.TempDir())
	must(t, err)
	must(t, s.Send(t.Context(), []batch.Source{batch.SourceOf("large.csv")}))
	expect("sent large")
	must(t, client.Publish(t.Context(), []kafkaclient.Record{{Topic: "t", Value: []byte("no operator")}}))

	tail := Tail{Client: client, Topics: pipeline.Topics{Output: "t", Metrics: "t"}, Store: s.Store, Follow: true}
	enough := func(*kafkaclient.Record) error { return ErrEnough }
	must(t, tail.WatchAndSave(t.Context(), enough, &Saver{Folder: "saved", Format: "npy", Skipped: skipped}))
	expect("t/0/2 was not saved")
	for name, rows := range map[string]int{"a_b-0-0.npy": 2, "large-0-1.npy": 40} {
		if m, err := file.ReadMatrix(filepath.Join("saved", name), file.Options{}); err != nil || m.Rows != rows {
			t.Errorf("%s has %d rows, with the error %v", name, m.Rows, err)
		}
	}

	tail.FromEnd, tail.Follow = true, false
	must(t, tail.Watch(t.Context(), func(*kafkaclient.Record) error { return errors.New("an old record was read") }))
}
