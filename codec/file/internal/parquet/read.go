// Package parquet turns a Parquet file into an Arrow stream.
//
// It uses only the column readers of the Arrow library. The library's own
// converter would bring gRPC into the binary, and reads in goroutines whose
// panics cannot be recovered.
package parquet

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"sync"

	"github.com/apache/arrow/go/v17/arrow/memory"
	"github.com/apache/arrow/go/v17/parquet"
	"github.com/apache/arrow/go/v17/parquet/compress"
	"github.com/apache/arrow/go/v17/parquet/file"
	"github.com/klauspost/compress/s2"
	"github.com/pierrec/lz4/v4"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/internal/ipc"
	"github.com/invar-stream/invar/internal/setting"
)

// converter reports a failure by panicking, as the library does.
type converter struct {
	source.File
	reader *file.Reader
	memory.Allocator
	allocated int64
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// ToArrow returns the table in f as an Arrow stream of one batch. It leaves out
// the columns of dates and other types that have no bearing on a matrix.
func ToArrow(f source.File) (stream []byte, err error) {
	defer func() {
		p := recover()
		if refusal, ok := p.(*codec.Error); ok {
			err = refusal
		} else if p != nil {
			err = refuse.Payload("the Parquet file is cut short or damaged, or uses an encoding that invar does not read (%.100v); "+
				"copy it again, or write it with pyarrow's default settings", p)
		}
	}()
	boundCodecs()
	f.Used = new(float64) // the stream is charged for when it is decoded
	c := &converter{File: f, Allocator: memory.NewGoAllocator()}
	props := parquet.NewReaderProperties(c)
	props.BufferedStreamEnabled, props.BufferSize = true, 16<<10 // or else it allocates what the footer claims
	c.reader, err = file.NewParquetReader(bytes.NewReader(f.Data), file.WithReadProps(props))
	check(err)
	meta, out, batch := c.reader.MetaData(), &ipc.Schema{}, ipc.Batch{Rows: int(c.reader.NumRows())}
	var hints []*ipc.Field
	for _, pair := range meta.KeyValueMetadata() {
		if pair.Key == "ARROW:schema" {
			hints = c.original(pair.GetValue())
		} else {
			out.Metadata = append(out.Metadata, ipc.Pair{Key: pair.Key, Value: pair.GetValue()})
		}
	}
	for i, root := 0, meta.Schema.Root(); i < root.NumFields(); i++ {
		if a, _ := c.build(root.Field(i), at(hints, i), level{}); a.Field != nil {
			out.Fields, batch.Columns = append(out.Fields, a.Field), append(batch.Columns, a)
		} else {
			f.Notef("left out the column %.60q, which holds neither numbers nor text", root.Field(i).Name())
		}
	}
	return new(ipc.Writer).Write(out.Encode(), []ipc.Batch{batch}), nil
}

// original returns the Arrow fields that the file was written from, which tell a
// tensor from a list and carry the labels.
func (c *converter) original(encoded string) []*ipc.Field {
	message, err := base64.StdEncoding.DecodeString(encoded)
	check(err)
	r := ipc.Reader{MaxBytes: c.Limits.MaxBytes, MaxDepth: c.Limits.MaxDepth}
	s, err := r.Scan(append(message, 0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0))
	check(err)
	return s.Schema.Fields
}

func at(fields []*ipc.Field, i int) *ipc.Field {
	if i < len(fields) {
		return fields[i]
	}
	return &ipc.Field{}
}

// Allocate holds the pages that the library unpacks to the limit, all together.
func (c *converter) Allocate(size int) []byte {
	if c.allocated += int64(size); c.allocated/2 > c.MaxSize() {
		panic(refuse.TooLarge("the Parquet file unpacks to more than the limit of %d bytes; raise %s", c.Limits.MaxBytes, setting.MaxBytes))
	}
	return c.Allocator.Allocate(size)
}

func (c *converter) Reallocate(size int, b []byte) []byte {
	grown := c.Allocate(size)
	copy(grown, b)
	return grown
}

// bounded unpacks a page into the room that its header asked for, and no further.
// The library's own codecs let the packed data decide.
type bounded struct {
	compress.Codec
	block func(dst, src []byte) (int, error) // nil for a codec that streams
}

func (b bounded) Decode(dst, src []byte) []byte {
	if dst == nil {
		return b.Codec.Decode(dst, src)
	}
	if b.block != nil {
		n, err := b.block(dst, src)
		check(err)
		return dst[:n]
	}
	r := b.NewReader(bytes.NewReader(src))
	defer func() { _ = r.Close() }()
	_, err := io.ReadFull(r, dst)
	check(err)
	return dst
}

var boundCodecs = sync.OnceFunc(func() {
	const lz4Raw = 7
	wrap := func(id, base compress.Compression, block func(dst, src []byte) (int, error)) {
		if inner, err := compress.GetCodec(base); err == nil {
			compress.RegisterCodec(id, bounded{inner, block})
		}
	}
	wrap(compress.Codecs.Zstd, compress.Codecs.Zstd, nil)
	wrap(compress.Codecs.Snappy, compress.Codecs.Snappy, func(dst, src []byte) (int, error) {
		if n, err := s2.DecodedLen(src); err != nil || n > len(dst) {
			return 0, errors.New("a page is larger than its header says")
		}
		out, err := s2.Decode(dst, src)
		return len(out), err
	})
	if _, err := compress.GetCodec(lz4Raw); err != nil {
		wrap(lz4Raw, compress.Codecs.Uncompressed, func(dst, src []byte) (int, error) { return lz4.UncompressBlock(src, dst) })
	}
})
