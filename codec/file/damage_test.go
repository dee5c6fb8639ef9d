package file_test

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
)

// survive checks that data ends in a refusal or in consistent operators, and
// returns those.
func survive(t *testing.T, data []byte, o file.Options) []codec.Operator {
	t.Helper()
	o.Limits.MaxBytes = 1 << 16
	msg, err := file.Read(data, "", o)
	if err == nil {
		// WriteText checks sizes against values, indices and labels.
		if err := file.WriteText(io.Discard, small(msg)); err != nil {
			t.Fatalf("%q: %v", data, err)
		}
		return msg.Operators
	}
	if _, ok := errors.AsType[*codec.Error](err); !ok {
		t.Fatalf("%q: %v is not a refusal", data, err)
	}
	return nil
}

// small replaces a message that would be slow to write out in full.
func small(msg *codec.Message) *codec.Message {
	for _, op := range msg.Operators {
		if rows, cols := op.Dims(); rows*cols > 1<<14 {
			return message(codec.Matrix{Rows: 1, Cols: 1, Data: []float64{0}})
		}
	}
	return msg
}

// repacked returns an archive with one member changed under a valid checksum,
// so that the damage reaches the parser.
func repacked(data []byte, change func([]byte), pick func(n int) int) []byte {
	r, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil || len(r.File) == 0 {
		return data
	}
	var out bytes.Buffer
	w, chosen := zip.NewWriter(&out), pick(len(r.File))
	for i, f := range r.File {
		member, _ := f.Open()
		content, _ := io.ReadAll(member)
		if i == chosen {
			change(content)
		}
		dst, _ := w.CreateHeader(&zip.FileHeader{Name: f.Name})
		_, _ = dst.Write(content)
	}
	_ = w.Close()
	return out.Bytes()
}

func TestTruncationsAndCorruptions(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 3))
	corrupt := func(data []byte) {
		const likely = "\x00\x01\x02\x05\x08\x0e\x7f\x80\xff0129-,:[]{}\" \n"
		for range 1 + rng.IntN(3) {
			// Half of the changes go near the end, past the long headers.
			at := len(data) - 1 - rng.IntN([]int{len(data), min(len(data), 80)}[rng.IntN(2)])
			data[at] = []byte{likely[rng.IntN(len(likely))], byte(rng.Uint32())}[rng.IntN(2)]
		}
	}
	for _, test := range readable {
		data := sample(t, test.input)
		checked := strings.HasSuffix(test.input, ".npz") || test.input == "v7.mat"
		for n := range data {
			// Where a binary file may end, what was asked for is whole or absent.
			if ops := survive(t, data[:n], test.options); ops != nil && checked && describe(ops) != test.want {
				t.Fatalf("%s cut to %d bytes reads as %s", test.input, n, describe(ops))
			}
		}
		for range 300 {
			damaged := slices.Clone(data)
			corrupt(damaged)
			survive(t, damaged, test.options)
			if strings.HasSuffix(test.input, ".npz") {
				survive(t, repacked(data, corrupt, rng.IntN), test.options)
			}
		}
	}
}

func TestChecksumsAreChecked(t *testing.T) {
	archive := sample(t, "native.npz")
	archive[bytes.Index(archive, []byte("\x05\x00\x00\x00\x00\x00\x00\x00"))]++
	_, err := file.Read(archive, "", file.Options{})
	checkRefusal(t, err, codec.CodeBadPayload, "checksum")

	workspace := sample(t, "v7.mat")
	workspace[len(workspace)-1]++
	_, err = file.Read(workspace, "", variable("pages"))
	checkRefusal(t, err, codec.CodeBadPayload, "checksum")
}

func npyHeader(shape string) []byte {
	dict := "{'descr': '<f8', 'fortran_order': False, 'shape': " + shape + "}\n"
	return append(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(dict))), dict...)
}

// npz returns an archive of one member, whose directory adds lie to its size.
func npz(content []byte, lie uint32) []byte {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	member, _ := w.Create("a.npy")
	_, _ = member.Write(content)
	_ = w.Close()
	binary.LittleEndian.PutUint32(b.Bytes()[bytes.LastIndex(b.Bytes(), []byte("PK\x01\x02"))+24:], uint32(len(content))+lie)
	return b.Bytes()
}

// matFile returns a big-endian MAT-file of one compressed variable, given as words.
func matFile(words ...uint32) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_ = binary.Write(w, binary.BigEndian, words)
	_ = w.Close()
	data, _ := binary.Append(fmt.Appendf(nil, "%-124s\x01\x00MI", "MATLAB 5.0 MAT-file"), binary.BigEndian, []uint32{15, uint32(packed.Len())})
	return append(data, packed.Bytes()...)
}

func matVariable(size, class, rows, cols uint32, rest ...uint32) []byte {
	return matFile(append([]uint32{14, size, 6, 8, class, 0, 5, 8, rows, cols, 1<<16 | 1, 'A' << 24}, rest...)...)
}

func TestBigEndianMATWithNarrowedValues(t *testing.T) {
	m, _ := read(t, string(matVariable(56, 6, 2, 2, 3, 8, 1<<16|3, 2<<16|0xfffc)))
	checkValues(t, m, 2, 1, 2, 3, -4)
}

func TestBombsAndLiesAllocateLittle(t *testing.T) {
	const payload, large = codec.CodeBadPayload, codec.CodeTooLarge
	zeros := make([]byte, 8<<20)
	for name, test := range map[string]struct {
		data  []byte
		limit int64
		code  string
	}{
		"zip bomb":         {npz(append(npyHeader("(1024, 1024)"), zeros...), 0), 1 << 20, large},
		"zip directory":    {npz(npyHeader("(8000, 8000)"), 8*8000*8000), 0, payload},
		"zip member":       {npz(npyHeader("(8000, 8000)"), 0), 0, payload},
		"zip entries":      {[]byte("PK\x03\x04" + strings.Repeat("PK\x01\x02", 70000)), 0, large},
		"gzip bomb":        {[]byte(gzipped(zeros)), 1 << 20, large},
		"gzip with a tail": {[]byte(gzipped(zeros) + gzipped(nil)), 1 << 20, large},
		"mat size":         {matVariable(48, 6, 1<<30, 1<<30, 9, 0), 0, large},
		"mat values":       {matVariable(48, 6, 8000, 8000, 9, 0), 0, payload},
		"mat tag":          {matVariable(48+8*8000*8000, 6, 8000, 8000, 9, 8*8000*8000), 0, payload},
		"mat cells":        {matVariable(40+8e5, 1, 1<<30, 1<<30, slices.Repeat([]uint32{14, 0}, 1e5)...), 0, large},
		"mtx entries":      {[]byte(banner + "coordinate real general\n9 9 20000000\n1 1 1\n"), 0, payload},
		"mtx states":       {[]byte(banner + "coordinate real general\n99999999999 9 1\n1 1 1\n"), 0, large},
		"mtx array":        {[]byte(banner + "array real general\n8000 8000\n1\n"), 0, payload},
		"mtx complex":      {[]byte(banner + "coordinate complex general\n99999 99999 1\n1 1 1 1\n"), 0, large},
		"json nesting":     {bytes.Repeat([]byte("["), 1<<20), 0, large},
		"json ragged":      {[]byte("[[0" + strings.Repeat(",0", 7000) + "]" + strings.Repeat(",[]", 7000) + "]"), 0, codec.CodeBadShape},
		"json stack":       {[]byte("[[[0]]" + strings.Repeat(",[[0]]", 70000) + "]"), 0, large},
	} {
		t.Run(name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := file.Read(test.data, "", file.Options{Limits: codec.Limits{MaxBytes: test.limit}})
			runtime.ReadMemStats(&after)
			checkRefusal(t, err, test.code)
			if used := after.TotalAlloc - before.TotalAlloc; used > 4<<20 {
				t.Errorf("allocated %d bytes", used)
			}
		})
	}
}

// FuzzRead checks that any input ends in a refusal or in consistent operators.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{"1,2\n3,4\n", "T\n\n,a,b\nb,1,2\na,3,4\n", "0;1\n0,5;1,0\n2,0;3,0\n", "# c\n\"a\" \"b\"\n\"1\" 1 2\n",
		"a\tb\t\n1\t\t2\n", "|a|b|\n|1|2|\n"} {
		f.Add([]byte(seed), "", uint8(0))
	}
	for i, test := range readable {
		f.Add(sample(f, test.input), test.options.Variable, uint8(i))
	}
	f.Fuzz(func(t *testing.T, data []byte, name string, choice uint8) {
		survive(t, data, file.Options{
			Variable: name, Orient: []string{"", "columns", "index"}[choice%3],
			RowLabels: file.Presence(choice / 3 % 3), ColLabels: file.Presence(choice / 9 % 3),
		})
	})
}
