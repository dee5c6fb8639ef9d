package kafkaclient

import (
	"bytes"
	"hash/crc32"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// More positions in the header of a batch.
const (
	atCRC       = 17
	atLastDelta = 23
	atMaxTime   = 35
	atCount     = 57
)

// batchOf returns a batch of the values that starts at offset base.
func batchOf(base int64, values ...[]byte) []byte {
	var records []Record
	for _, v := range values {
		records = append(records, Record{Value: v, Time: time.UnixMilli(1000)})
	}
	// A batch of no records is what compaction leaves of one.
	batch := (&kmsg.RecordBatch{Magic: 2}).AppendTo(nil)
	if seal(batch); len(records) > 0 {
		batch = encoded(records...)
	}
	be.PutUint64(batch, uint64(base))
	return batch
}

func encoded(records ...Record) []byte { return bytes.Join(new(batchWriter).batch(records), nil) }

// seal corrects the length and the CRC of an edited batch.
func seal(batch []byte) []byte {
	be.PutUint32(batch[atLength:], uint32(len(batch)-lengthPrefix))
	be.PutUint32(batch[atCRC:], crc32.Checksum(batch[atAttributes:], crc32.MakeTable(crc32.Castagnoli)))
	return batch
}

func readAll(l *logReader) (offsets []int64, err error) {
	for {
		var r Record
		if ok, err := l.read(&r, new(arena)); !ok {
			return offsets, err
		}
		offsets = append(offsets, r.Offset)
	}
}

func TestLogReader(t *testing.T) {
	v := []byte("value")
	edit := func(batch []byte, at int, value uint32) []byte {
		be.PutUint32(batch[at:], value)
		return seal(batch)
	}
	flipped, legacy := batchOf(2, v), batchOf(0, v)
	flipped[len(flipped)-3] ^= 1
	legacy[atMagic] = 1
	for name, c := range map[string]struct {
		data       []byte
		from, next int64
		want       []int64
		err        string
	}{
		"from within a batch": {data: batchOf(0, v, v, v), from: 1, want: []int64{1, 2}, next: 3},
		"cut short":           {data: slices.Concat(batchOf(0, v), batchOf(1, v)[:65]), want: []int64{0}, next: 1},
		"tail compacted":      {data: edit(batchOf(0, v), atLastDelta, 9), want: []int64{0}, next: 10},
		"only the tail asked": {data: edit(batchOf(0, v), atLastDelta, 9), from: 5, next: 10},
		"emptied":             {data: edit(batchOf(4), atLastDelta, 2), next: 7},
		"a bit flipped":       {data: slices.Concat(batchOf(0, v, v), flipped), want: []int64{0, 1}, next: 2, err: "CRC"},
		"count too high":      {data: edit(batchOf(0, v), atCount, 2), want: []int64{0}, next: 1, err: "lengths"},
		"old format":          {data: legacy, err: "format 1"},
	} {
		l := &logReader{data: c.data, next: c.from}
		got, err := readAll(l)
		if !slices.Equal(got, c.want) || l.next != c.next || (err == nil) != (c.err == "") || (err != nil && !strings.Contains(err.Error(), c.err)) {
			t.Errorf("%s: got %v, next %d, error %v; want %v, %d, %q", name, got, l.next, err, c.want, c.next, c.err)
		}
	}
}

func TestLogAppendTime(t *testing.T) {
	batch := batchOf(0, []byte("v"))
	batch[atAttributes+1] |= logAppendTime
	be.PutUint64(batch[atMaxTime:], 5000)
	var r Record
	if _, err := (&logReader{data: seal(batch)}).read(&r, new(arena)); err != nil || r.Time.UnixMilli() != 5000 {
		t.Fatalf("got time %d and error %v, want the broker's 5000", r.Time.UnixMilli(), err)
	}
}

func TestBatchIsInflatedByTheRecord(t *testing.T) {
	plain := batchOf(0, slices.Repeat([][]byte{make([]byte, 100_000)}, 400)...)
	packed := bytes.NewBuffer(bytes.Clone(plain[:batchHeader]))
	w := compress.Gzip.Codec().NewWriter(packed)
	if _, err := w.Write(plain[batchHeader:]); err != nil || w.Close() != nil {
		t.Fatal("cannot compress", err)
	}
	batch := packed.Bytes()
	batch[atAttributes+1] |= byte(compress.Gzip)
	l := &logReader{data: seal(batch)}

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	var r Record
	ok, err := l.read(&r, new(arena))
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; !ok || len(r.Value) != 100_000 || used > 2<<20 {
		t.Fatalf("the first record of 40 MB took %d bytes, with error %v", used, err)
	}
	if rest, err := readAll(l); len(rest) != 399 || err != nil {
		t.Fatalf("%d more records, with error %v", len(rest), err)
	}
}

func FuzzBatchRoundTrip(f *testing.F) {
	f.Add([]byte("key"), []byte("value"), "header", int64(-1))
	f.Add([]byte{}, make([]byte, borrowSize), "", int64(1<<50))
	f.Fuzz(func(t *testing.T, key, value []byte, name string, millis int64) {
		want := Record{Offset: 1, Time: time.UnixMilli(millis), Key: key, Value: value, Headers: []Header{{Key: name, Value: value}, {Key: name}}}
		blank := Record{Time: time.UnixMilli(0)}
		first, both := encoded(blank), encoded(blank, want)
		var got Record
		ok, err := (&logReader{data: both, next: 1}).read(&got, new(arena))
		if !ok || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v and error %v, want %v", got, err, want)
		}
		if alone := batchHeader + len(both) - len(first); alone > want.Size() {
			t.Fatalf("the record takes %d bytes, but Size promises at most %d", alone, want.Size())
		}
	})
}

func FuzzLogReader(f *testing.F) {
	f.Add(batchOf(0, []byte("a"), nil, []byte{}))
	f.Fuzz(func(t *testing.T, batch []byte) {
		if len(batch) >= batchHeader {
			batch = bytes.Clone(batch)
			batch[atAttributes+1] &^= codecMask // the codecs are not ours to fuzz
			seal(batch)
		}
		if offsets, _ := readAll(&logReader{data: batch}); len(offsets) > len(batch) {
			t.Fatalf("%d records came out of %d bytes", len(offsets), len(batch))
		}
	})
}

func TestRefusalsFindTheLimitQuickly(t *testing.T) {
	// The sender trims its record to whatever limit it is given.
	r, refusals := rules{config: unknownSettings}, 0
	for size := 2 << 20; size > 1<<20; size = r.recordLimit() {
		r.refused(size)
		refusals++
	}
	if refusals > 10 || r.recordLimit() < 7<<17 {
		t.Fatalf("a limit of %d after %d refusals, for a true one of %d", r.recordLimit(), refusals, 1<<20)
	}
}
