// Package file reads and writes operators in the formats that people save them
// in: Arrow, NumPy's .npy, and delimited text such as CSV.
//
// A file is recognised by its content, whatever its name. One that could mean
// two different matrices is refused with a [codec.Error] that gives the cause
// and the fix.
package file

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// framing is how much larger than its decoded size a file may be.
const framing = 1 << 20

// ReadFile reads the operators in the file at path.
func ReadFile(path string, o Options) (*codec.Message, error) {
	data, err := load(path, o.Limits)
	if err != nil {
		return nil, err
	}
	return Read(data, path, o)
}

// Read reads the operators in data, which it does not modify. The name serves
// only to begin errors and notices, and may be empty.
func Read(data []byte, name string, o Options) (*codec.Message, error) {
	return read(data, name, false, o)
}

// ReadMatrix reads the one matrix in the file at path as float64, for use as
// constraints, target, sigma or equilibria. A vector comes back as one column,
// and so does a single line of text.
func ReadMatrix(path string, o Options) (codec.Matrix, error) {
	data, err := load(path, o.Limits)
	if err != nil {
		return codec.Matrix{}, err
	}
	msg, err := read(data, path, true, o)
	if err != nil {
		return codec.Matrix{}, err
	}
	if n := len(msg.Operators); n != 1 {
		return codec.Matrix{}, named(path, refuse.Shape("found %d matrices where one is needed; save that one alone", n))
	}
	m := msg.Operators[0].Dense
	if m.IsZero() {
		return codec.Matrix{}, named(path, refuse.Shape("found no dense matrix; save it as a dense array"))
	}
	if m.Data32 != nil {
		m.Data = make([]float64, len(m.Data32))
		for i, v := range m.Data32 {
			m.Data[i] = float64(v)
		}
		m.Data32 = nil
	}
	return m, nil
}

func read(data []byte, name string, side bool, o Options) (*codec.Message, error) {
	// Notices wait for success: beside a refusal they would describe a reading
	// that was given up.
	var notices []string
	msg, err := recognise(data)(source.File{
		Data:   data,
		Limits: o.Limits.WithDefaults(),
		Side:   side,
		Notef:  func(format string, args ...any) { notices = append(notices, fmt.Sprintf(format, args...)) },
	})
	if err != nil {
		return nil, named(name, err)
	}
	if o.Notice != nil {
		for _, notice := range notices {
			o.Notice(prefix(name) + notice)
		}
	}
	return msg, nil
}

// load returns the content of a file or pipe, unless it is past the limit.
func load(path string, l codec.Limits) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	limit := l.WithDefaults().MaxBytes
	allowed := min(limit, math.MaxInt-2*framing) + framing
	if info.Size() <= allowed {
		buf := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
		n, err := buf.ReadFrom(io.LimitReader(f, allowed+1))
		if err != nil || n <= allowed {
			return buf.Bytes(), err
		}
	}
	return nil, named(path, refuse.TooLarge("the file is larger than the limit of %d bytes; raise the size limit", limit))
}

// named begins the message of a refusal with the file's name.
func named(name string, err error) error {
	if refusal, ok := errors.AsType[*codec.Error](err); ok {
		return &codec.Error{Code: refusal.Code, Message: prefix(name) + refusal.Message}
	}
	return fmt.Errorf("%s%w", prefix(name), err)
}

func prefix(name string) string {
	if name == "" {
		return ""
	}
	return name + ": "
}
