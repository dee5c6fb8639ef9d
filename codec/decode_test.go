package codec

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unsafe"
)

var update = flag.Bool("update", false, "rewrite testdata/out; then run testdata/golden.py check")

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name+".bin"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func decode(t testing.TB, value []byte) *Message {
	t.Helper()
	m, err := Decode(value, Limits{})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func encode(t testing.TB, m *Message) []byte {
	t.Helper()
	out, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func wantError(t *testing.T, err error, code, text string) {
	t.Helper()
	if e, ok := errors.AsType[*Error](err); !ok || e.Code != code || !strings.Contains(e.Message, text) {
		t.Errorf("got %#v, want %s with %q", err, code, text)
	}
}

// sample is the k-th operator of every file in testdata/good.
func sample(k int, single bool) Matrix {
	m := Matrix{Rows: 2, Cols: 3}
	for _, v := range []int{1, 2, 3, 11, 12, 13} {
		if single {
			m.Data32 = append(m.Data32, float32(v+100*k))
		} else {
			m.Data = append(m.Data, float64(v+100*k))
		}
	}
	return m
}

var goodFiles = []struct {
	name      string
	operators int
	single    bool
}{
	{"one", 1, false}, {"many", 3, false}, {"version4", 1, false},
	{"float32", 2, true}, {"float16", 2, false}, {"int32", 2, false}, {"uint8", 2, false},
	{"permuted_float64", 2, false}, {"permuted_float32", 2, true}, {"permuted_int64", 2, false},
	{"sides", 2, false}, {"ordinary", 1, false},
	{"types", 3, false}, {"sliced", 3, false}, {"batches", 3, false}, {"empty_batch", 1, false},
	{"dictionary_delta", 2, false}, {"dictionary_replaced", 2, false},
	{"lz4", 3, false}, {"zstd", 3, false}, {"file", 3, false},
	{"bare", 1, false}, {"bare_batches", 1, true}, {"bare_sides", 1, false},
}

func TestGolden(t *testing.T) {
	d := NewDecoder(Limits{})
	for _, f := range goodFiles {
		t.Run(f.name, func(t *testing.T) {
			value := fixture(t, "good/"+f.name)
			if *update {
				if err := os.WriteFile("testdata/out/"+f.name+".bin", encode(t, decode(t, value)), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			want := fixture(t, "out/"+f.name)
			// A cache miss, a hit at an odd address, and the output as input.
			for i, value := range [][]byte{value, append([]byte{0}, value...)[1:], want} {
				original := bytes.Clone(value)
				m, err := d.Decode(value)
				if err != nil {
					t.Fatal(err)
				}
				if len(m.Operators) != f.operators {
					t.Fatalf("got %d operators, want %d", len(m.Operators), f.operators)
				}
				for k, o := range m.Operators {
					if !reflect.DeepEqual(o.Dense, sample(k, f.single)) {
						t.Errorf("operator %d is %v", k, o.Dense)
					}
					if uintptr(unsafe.Pointer(unsafe.SliceData(o.Dense.Data)))%8 != 0 {
						t.Errorf("operator %d is misaligned", k)
					}
				}
				out := encode(t, m)
				if !bytes.Equal(out, want) {
					t.Errorf("output %d differs from the golden file", i)
				}
				clear(out)
				if !bytes.Equal(value, original) {
					t.Error("the input was changed")
				}
			}
		})
	}
}

func TestOutputIgnoresEncoding(t *testing.T) {
	for _, pair := range [][2]string{
		{"one", "bare"}, {"one", "version4"}, {"int32", "float16"}, {"types", "lz4"}, {"types", "zstd"},
		{"permuted_float64", "permuted_int64"},
	} {
		a, b := decode(t, fixture(t, "good/"+pair[0])), decode(t, fixture(t, "good/"+pair[1]))
		if !bytes.Equal(encode(t, a), encode(t, b)) {
			t.Errorf("%s and %s encode differently", pair[0], pair[1])
		}
	}
}

func TestSideColumns(t *testing.T) {
	matrix := func(rows, cols int, data ...float64) Matrix { return Matrix{Rows: rows, Cols: cols, Data: data} }
	for name, want := range map[string]Operator{
		"sides": {
			Dense: sample(1, false), Constraints: matrix(2, 2, 101, 104, 102, 105), Target: sample(1, false),
			Sigma: matrix(2, 1, 3, 4), Equilibria: matrix(3, 1, 4, 5, 6),
		},
		"bare_sides": {Dense: sample(0, false), Constraints: matrix(2, 2, 1, 4, 2, 5), Sigma: matrix(2, 1, 1, 2)},
	} {
		operators := decode(t, fixture(t, "good/"+name)).Operators
		if got := operators[len(operators)-1]; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ name, code, text string }{
		{"npy", CodeBadPayload, "a NumPy .npy file"},
		{"parquet", CodeBadPayload, "a Parquet file"},
		{"pickle", CodeBadPayload, "a Python pickle"},
		{"json", CodeBadPayload, "is JSON"},
		{"lone_batch", CodeBadPayload, "does not start with a schema"},
		{"no_rows", CodeBadShape, "no rows"},
		{"no_operator", CodeBadPayload, `no column "operator" (it has "x", "y")`},
		{"twice", CodeBadPayload, `columns 0 and 1 are both called "operator"`},
		{"strings", CodeBadPayload, `"operator" has type utf8`},
		{"booleans", CodeBadPayload, "bool"},
		{"factors", CodeBadShape, "cannot be multiplied"},
		{"scalar_sigma", CodeBadPayload, `"sigma" has type float64`},
		{"three_dimensions", CodeBadShape, "[2,2,3]"},
		{"null_row", CodeBadPayload, "null in row 2 "},
		{"null_entry", CodeBadPayload, "row 1, at entry [1 0]"},
		{"null_permuted", CodeBadPayload, "row 0, at entry [0 2]"},
		{"wrong_shape", CodeBadPayload, "does not match the 6 values"},
		{"wrong_permutation", CodeBadPayload, "does not reorder"},
		{"no_shape", CodeBadPayload, "not JSON like"},
		{"bare_mixed", CodeBadShape, `"sigma" holds a whole matrix`},
		{"deep", CodeTooLarge, "more than 32 deep"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := Decode(fixture(t, "bad/"+c.name), Limits{})
			wantError(t, err, c.code, c.text)
		})
	}
}

func TestFraming(t *testing.T) {
	one, file := fixture(t, "good/one"), fixture(t, "good/file")
	for text, value := range map[string][]byte{
		"is empty":                {},
		"such as CSV":             []byte("1,2\n3,4\n"),
		"starts with 00 01 02":    {0, 1, 2},
		"a second Arrow stream":   slices.Concat(one, one),
		"through one writer":      slices.Concat(one[:len(one)-8], one),
		"1 stray bytes":           slices.Concat(one, []byte("\n")),
		"no end-of-stream marker": one[:len(one)-8],
		"does not account for":    slices.Concat(file, file),
	} {
		_, err := Decode(value, Limits{})
		wantError(t, err, CodeBadPayload, text)
	}
}

// allocated returns the bytes that f allocates.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestLimits(t *testing.T) {
	for _, c := range []struct {
		name       string
		fits, over Limits
		text       string
	}{
		{"good/many", Limits{MaxOperators: 3}, Limits{MaxOperators: 2}, "3 operators"},
		{"good/many", Limits{MaxBytes: 144}, Limits{MaxBytes: 143}, "144 bytes"},
		{"good/uint8", Limits{MaxBytes: 96}, Limits{MaxBytes: 95}, "96 bytes as float64"},
		{"good/one", Limits{MaxDepth: 2}, Limits{MaxDepth: 1}, "more than 1 deep"},
		{"bad/deep", Limits{MaxDepth: 41}, Limits{MaxDepth: 40}, "more than 40 deep"},
		{"bad/bomb", Limits{MaxBytes: 128 << 20}, Limits{MaxBytes: 128<<20 - 1}, "134217728 bytes"},
	} {
		value := fixture(t, c.name)
		if _, err := Decode(value, c.fits); err != nil {
			t.Errorf("%s within %+v: %v", c.name, c.fits, err)
		}
		var err error
		if n := allocated(func() { _, err = Decode(value, c.over) }); n > 1<<20 {
			t.Errorf("refusing %s allocated %d bytes", c.name, n)
		}
		wantError(t, err, CodeTooLarge, c.text)
	}
}

func TestRepeatedSchemaAllocatesOnce(t *testing.T) {
	d := NewDecoder(Limits{})
	var values [][]byte
	for _, name := range []string{"one", "float32", "sides", "ordinary", "types", "batches"} {
		values = append(values, fixture(t, "good/"+name))
	}
	all := func() {
		for _, value := range values {
			m, err := d.Decode(value)
			if err != nil {
				t.Fatal(err)
			}
			encode(t, m)
		}
	}
	for range 4 {
		all() // until the scratch memory has grown
	}
	if n := testing.AllocsPerRun(20, all); int(n) != len(values) {
		t.Errorf("%d values took %v allocations", len(values), n)
	}
}

func TestOutputOutlastsMessage(t *testing.T) {
	d := NewDecoder(Limits{})
	var outputs [][]byte
	for _, f := range goodFiles {
		m, err := d.Decode(fixture(t, "good/"+f.name))
		if err != nil {
			t.Fatal(err)
		}
		outputs = append(outputs, encode(t, m))
	}
	d.Release()
	for i, f := range goodFiles {
		if !bytes.Equal(outputs[i], fixture(t, "out/"+f.name)) {
			t.Errorf("the output for %s changed", f.name)
		}
	}
}

func TestTransposeAcrossTiles(t *testing.T) {
	const rows, cols = 70, 33
	src, dst := make([]float64, rows*cols), make([]float64, rows*cols)
	for k := range src {
		src[k] = float64(k%rows*cols + k/rows)
	}
	transpose(dst, src, rows, cols)
	for k, v := range dst {
		if v != float64(k) {
			t.Fatalf("entry %d is %v", k, v)
		}
	}
}

// BenchmarkRoundTrip sets Decode and Encode beside one copy of the same bytes.
func BenchmarkRoundTrip(b *testing.B) {
	run := func(name string, value []byte) {
		b.Run(name+"/copy", func(b *testing.B) {
			for b.Loop() {
				runtime.KeepAlive(bytes.Clone(value))
			}
		})
		for _, cache := range []string{"hit", "miss"} {
			b.Run(name+"/"+cache, func(b *testing.B) {
				b.ReportAllocs()
				d := NewDecoder(Limits{})
				for b.Loop() {
					if cache == "miss" {
						d = NewDecoder(Limits{})
					}
					m, err := d.Decode(value)
					if err == nil {
						_, err = m.Encode()
					}
					if err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
	b.Run("float32 to float64", func(b *testing.B) {
		b.ReportAllocs()
		d, wide := NewDecoder(Limits{}), make([]float64, 64)
		value := encode(b, &Message{Operators: []Operator{{Dense: Matrix{Rows: 8, Cols: 8, Data32: make([]float32, 64)}}}})
		for b.Loop() {
			m, err := d.Decode(value)
			if err == nil {
				m.Operators[0].Dense = Matrix{Rows: 8, Cols: 8, Data: wide}
				_, err = m.Encode()
			}
			if err != nil {
				b.Fatal(err)
			}
		}
	})
	run("ordinary", fixture(b, "good/ordinary"))
	for _, n := range []int{8, 256, 2048} {
		m := Message{Operators: []Operator{{Dense: Matrix{Rows: n, Cols: n, Data: make([]float64, n*n)}}}}
		run("n="+strconv.Itoa(n), encode(b, &m))
	}
}
