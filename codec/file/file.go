// Package file reads and writes operators in the formats that people save them
// in: Arrow, Parquet, NumPy's .npy and .npz, Matrix Market, MATLAB's .mat, JSON,
// Excel workbooks, and delimited text such as CSV.
//
// A file is recognised by its content, whatever its name. One that could mean
// two different matrices is refused with a [codec.Error] that gives the cause
// and the fix.
package file

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/setting"
)

// ReadFile reads the operators in the file at path.
func ReadFile(path string, o Options) (*codec.Message, error) {
	return load(source.File{}, path, o)
}

// Read reads the operators in data, which it does not modify. The name serves
// only to begin errors and notices, and may be empty.
func Read(data []byte, name string, o Options) (*codec.Message, error) {
	return read(source.File{}.Holding(data), name, o)
}

// ReadMatrix reads the one matrix in the file at path as float64, for use as
// an input such as the constraints. A vector comes back as one column,
// and so does a single line of text.
func ReadMatrix(path string, o Options) (codec.Matrix, error) { return readMatrix(path, false, o) }

func readMatrix(path string, scalar bool, o Options) (codec.Matrix, error) {
	msg, err := load(source.File{Input: true, Scalar: scalar}, path, o)
	if err != nil {
		return codec.Matrix{}, err
	}
	return msg.Operators[0].Dense, nil
}

// ReadInput reads the input called name from text, which is FILE, FILE:VARIABLE to
// pick a variable, or a number if the input may be one. It is otherwise like
// [ReadMatrix], but takes of o only what applies to every file: Limits, Encoding
// and Notice.
func ReadInput(name, text string, o Options) (codec.Matrix, error) {
	id, known := inputs.Find(name)
	scalar := known && inputs.Table[id].Scalar
	if v, err := strconv.ParseFloat(text, 64); scalar && err == nil {
		return codec.Matrix{Rows: 1, Cols: 1, Data: []float64{v}}, nil
	}
	path, variable := inputs.SplitPath(text)
	return readMatrix(path, scalar, Options{Limits: o.Limits, Encoding: o.Encoding, Notice: o.Notice, Variable: variable})
}

func read(f source.File, name string, o Options) (*codec.Message, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	// Notices wait for success: beside a refusal they would describe a reading
	// that was given up.
	var notices []string
	f.Limits, f.Takes, f.Used = o.Limits.WithDefaults(), o.Takes, new(float64)
	f.Variable, f.Encoding, f.Orient, f.ColLabels, f.RowLabels = o.Variable, o.Encoding, o.Orient, o.ColLabels.known(), o.RowLabels.known()
	f.Notef = func(format string, args ...any) {
		if notice := fmt.Sprintf(format, args...); len(notices) < maxNotices && !slices.Contains(notices, notice) {
			notices = append(notices, notice)
		}
	}
	msg, err := decode(f)
	if err == nil && f.Input {
		msg, err = single(f, msg)
	}
	if err != nil {
		return nil, refuse.Within(name, err)
	}
	if name != "" {
		name += ": "
	}
	if o.Notice != nil {
		for _, notice := range notices {
			o.Notice(name + notice)
		}
	}
	return msg, nil
}

const maxNotices = 20

// single returns the one operator of msg as a real, dense float64 matrix.
func single(f source.File, msg *codec.Message) (*codec.Message, error) {
	if n := len(msg.Operators); n != 1 {
		return nil, refuse.Shape("found %d matrices where one is needed; save that one alone", n)
	}
	m, err := array.Plain(f, msg.Operators[0])
	return &codec.Message{Operators: []codec.Operator{{Dense: m}}}, err
}

// load reads a file or a pipe, unless it is past the limit.
func load(f source.File, path string, o Options) (*codec.Message, error) {
	r, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	info, err := r.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return nil, refuse.Within(path, refuse.Payload("this is a folder; name a file in it"))
	}
	f.Limits, f.Size = o.Limits.WithDefaults(), info.Size()
	f.Open = func() io.Reader { return io.NewSectionReader(r, 0, info.Size()) }
	if !info.Mode().IsRegular() || f.Size == 0 { // it can be read only once
		data, err := io.ReadAll(io.LimitReader(r, f.MaxSize()+1))
		if err != nil {
			return nil, err
		}
		f = f.Holding(data)
	}
	if f.Size > f.MaxSize() {
		return nil, refuse.Within(path, refuse.TooLarge("the file is larger than the limit of %d bytes; raise %s", f.Limits.MaxBytes, setting.MaxBytes))
	}
	return read(f, path, o)
}

// fill makes f.Data hold at least the first n bytes, or the whole of a shorter file.
func fill(f *source.File, n int64) error {
	if n = min(n, f.Size); int64(len(f.Data)) >= n {
		return nil
	}
	f.Data = make([]byte, n)
	_, err := io.ReadFull(f.Open(), f.Data)
	return refuse.Damaged(err)
}
