package group

import (
	"reflect"
	"testing"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/transfer"
	"github.com/invar-stream/invar/pipeline"
)

func TestRecordsConvertWholeAndWithoutAllocating(t *testing.T) {
	want := []pipeline.Record{{
		Topic: "t", Partition: 1, Offset: 2, Time: time.UnixMilli(3), Key: []byte("k"), Value: []byte{},
		Headers: []pipeline.Header{{Key: "a", Value: []byte("b")}, {Key: "null"}},
	}, {}}
	for field, value := range reflect.ValueOf(want[0]).Fields() {
		if field.IsExported() && value.IsZero() {
			t.Errorf("the field %s is new: convert it, and set it here", field.Name)
		}
	}
	var outbox Outbox
	var got []pipeline.Record
	allocations := testing.AllocsPerRun(10, func() {
		outbox.Reset()
		outbox.Add(want)
		got = appendFetched(got[:0], outbox)
	})
	if allocations != 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v after %v allocations, want %+v after none", got, allocations, want)
	}
	for i, r := range []kafkaclient.Record(outbox) {
		if r.Size() != want[i].Size() || !reflect.DeepEqual(transfer.Record(&r), want[i]) {
			t.Errorf("%+v, of size %d, is not %+v, of size %d", r, r.Size(), want[i], want[i].Size())
		}
	}
}
