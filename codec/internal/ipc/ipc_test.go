package ipc

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow/array"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

func newReader() *Reader { return &Reader{MaxBytes: 1 << 30, MaxDepth: 32} }

func read(data []byte) (*Stream, error) {
	r := newReader()
	s, err := r.Scan(data)
	if err != nil {
		return nil, err
	}
	return s, r.Load()
}

func write(s *Stream) []byte { return new(Writer).Write(s.Schema.Encode(), s.Batches) }

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func wantError(t *testing.T, err error, tooLarge bool, text string) {
	t.Helper()
	if e, ok := errors.AsType[*Error](err); !ok || e.TooLarge != tooLarge || !strings.Contains(e.Message, text) {
		t.Errorf("got %#v, want TooLarge=%v with %q", err, tooLarge, text)
	}
}

func TestDamagedArrays(t *testing.T) {
	set := func(buffer, pos int, v byte) func(*Array) {
		return func(a *Array) { a.Buffers[buffer][pos] = v }
	}
	cut := func(buffer, n int) func(*Array) {
		return func(a *Array) { a.Buffers[buffer] = a.Buffers[buffer][:n] }
	}
	shortenChild := func(a *Array) { a.Children[0].Len, a.Children[0].Nulls, a.Children[0].Buffers[0] = 1, 0, nil }
	for _, c := range []struct {
		column string // its name's prefix
		damage func(*Array)
		want   string
	}{
		{"operator", shortenChild, "has 1 values where 18 are needed"},
		{"operator", func(a *Array) { cut(1, 143)(&a.Children[0]) }, "143 bytes where 18 values need 144"},
		{"int32", func(a *Array) { a.Len = 2 }, "has 2 rows"},
		{"int32", func(a *Array) { a.Nulls = 0 }, "counts 0 nulls, but its validity bitmap has 1"},
		{"int32", cut(0, 0), "0 bytes where 3 values need 1"},
		{"bool", cut(1, 0), "0 bytes"},
		{"string", set(1, 8, 1), "offset 2 is 1, outside 5"},
		{"string", set(1, 15, 1), "offset 3 is"},
		{"string", cut(1, 12), "need 16"},
		{"string", set(2, 0, 0xFF), "string 0 is not UTF-8"},
		{"large_binary", set(1, 7, 0x80), "offset 0 is -"},
		{"string_view", set(1, 40, 1), "view 2"},
		{"string_view", set(1, 44, 200), "view 2"},
		{"string_view", set(2, 0, 'x'), "view 2"},
		{"list<element", shortenChild, "outside 0 to 1"},
		{"list_view", set(2, 0, 9), "list 0 takes 9 values"},
		{"map", set(1, 12, 9), "offset 3 is 9"},
		{"struct", shortenChild, `child "a" has 1 values`},
		{"sparse", set(0, 1, 6), "unknown type code 6"},
		{"sparse", shortenChild, `child "n" has 1 values`},
		{"dense", set(1, 4, 3), "position 3 of 3"},
		{"runs", func(a *Array) { set(1, 0, 3)(&a.Children[0]) }, "run 1 ends at 3, not after 3"},
		{"runs", shortenChild, "cover 2 of 3"},
		{"dictionary", set(1, 0, 200), "entry 200 of a dictionary of 2"},
	} {
		t.Run(c.column, func(t *testing.T) {
			s, err := read(readFile(t, "../../testdata/good/types.bin"))
			if err != nil {
				t.Fatal(err)
			}
			i := slices.IndexFunc(s.Schema.Fields, func(f *Field) bool { return strings.HasPrefix(f.Name, c.column) })
			c.damage(&s.Batches[len(s.Batches)-1].Columns[i])
			_, err = read(write(s))
			wantError(t, err, false, c.want)
		})
	}
}

func TestLyingCompressedSize(t *testing.T) {
	size := le.AppendUint64(nil, 144) // of the operator's values
	for _, name := range []string{"lz4", "zstd"} {
		for claim, want := range map[uint64]string{
			143: "does not decompress", 145: "does not decompress", 1 << 29: "cannot hold", 1 << 63: "cannot hold", 1 << 40: "over the limit",
		} {
			data := readFile(t, "../../testdata/good/"+name+".bin")
			s, err := newReader().Scan(data)
			if err != nil {
				t.Fatal(err)
			}
			buffer := s.Batches[len(s.Batches)-1].Columns[0].Children[0].Buffers[1]
			if !bytes.HasPrefix(buffer, size) {
				t.Fatalf("the buffer starts with %x", buffer[:8])
			}
			le.PutUint64(buffer, claim)
			_, err = read(data)
			wantError(t, err, claim == 1<<40, want)
		}
	}
}

func TestOverlappingBuffers(t *testing.T) {
	data := readFile(t, "../../testdata/good/one.bin")
	spans := bytes.Index(data, appendPair(make([]byte, 2*pairSize), 0, 48))
	if spans < 0 {
		t.Fatal("the list of buffers was not found")
	}
	copy(data[spans:], appendPair(nil, 0, 48))
	_, err := read(data)
	wantError(t, err, false, "does not fit")
}

// Thirty structs, each with the next as both children, unfold to 2^30 fields.
func TestSchemaThatUnfolds(t *testing.T) {
	b := newSchemaBuilder()
	children := b.tables(nil)
	for range 30 {
		b.StartObject(6)
		b.PrependUOffsetTSlot(5, children, 0)
		b.PrependByteSlot(2, byte(Struct), 0)
		field := b.EndObject()
		children = b.tables([]offset{field, field})
	}
	b.StartObject(2)
	b.PrependUOffsetTSlot(1, children, 0)
	b.Finish(b.EndObject())
	meta := flat{data: b.FinishedBytes()}
	_, _, err := readSchema(meta.table(0), version5, 32)
	wantError(t, err, true, "unfolds")
}

func TestCacheIsBounded(t *testing.T) {
	for _, padding := range []int{0, 50 << 10, 2 << 20} {
		r := newReader()
		for i := range 2 * maxCachedSchemas >> (padding >> 19) {
			name := strconv.Itoa(i)
			schema := &Schema{Metadata: []Pair{{name, strings.Repeat("x", padding)}}}
			s, err := r.Scan(write(&Stream{Schema: schema}))
			if err != nil || s.Schema.Metadata[0].Key != name {
				t.Fatalf("schema %d was misread: %v", i, err)
			}
		}
		held := 0
		for key := range r.cache.entries {
			held += len(key)
		}
		if n := len(r.cache.entries); n > maxCachedSchemas || held > maxCachedBytes {
			t.Errorf("the cache holds %d schemas in %d bytes", n, held)
		}
	}
}

// The Arrow library must read the same from a rewritten file of Arrow's own
// integration suite as from its original stream.
func TestIntegrationFiles(t *testing.T) {
	dir := os.Getenv("INVAR_TEST_DATA")
	if dir == "" {
		t.Skip("INVAR_TEST_DATA does not name the reference data, which is not ours to distribute")
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "arrow", "*", "*"))
	if len(paths) == 0 {
		t.Fatalf("Arrow's integration files are not in %s", filepath.Join(dir, "arrow"))
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			s, err := read(readFile(t, path))
			if err != nil {
				t.Fatal(err)
			}
			open := func(data []byte) *arrowipc.Reader {
				r, err := arrowipc.NewReader(bytes.NewReader(data), arrowipc.WithEnsureNativeEndian(true))
				if err != nil {
					t.Fatal(err)
				}
				return r
			}
			got, want := open(write(s)), open(readFile(t, strings.TrimSuffix(path, filepath.Ext(path))+".stream"))
			if !got.Schema().Equal(want.Schema()) || !got.Schema().Metadata().Equal(want.Schema().Metadata()) {
				t.Errorf("got %v, want %v", got.Schema(), want.Schema())
			}
			for want.Next() {
				if !got.Next() || !array.RecordEqual(got.Record(), want.Record()) {
					t.Fatalf("a batch differs (%v)", got.Err())
				}
			}
			if got.Next() || want.Err() != nil {
				t.Errorf("the streams end differently (%v)", want.Err())
			}
		})
	}
}
