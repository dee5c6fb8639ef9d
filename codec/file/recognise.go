package file

import (
	"bytes"
	"encoding/binary"
	"regexp"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/npy"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/file/internal/table"
)

type reader func(source.File) (*codec.Message, error)

const resave = "save the matrix as .npy, CSV or Arrow"

// formats is tried in order. A format is a package under internal/ and a line
// here; one that cannot be read has a line too, so that its refusal names it.
var formats = []struct {
	matches func(data []byte) bool
	read    reader
}{
	{isArrow, readArrow},
	{magic(npy.Magic), npy.Read},
	{magic("MATLAB 7.3 MAT-file"), unread("a MATLAB v7.3 (HDF5) file", "write the matrix with writematrix(A, 'A.csv')")},
	{magic("MATLAB 5.0 MAT-file"), unread("a MATLAB .mat file", "write the matrix with writematrix(A, 'A.csv')")},
	{zipWith("[Content_Types].xml", "opendocument.spreadsheet"), unread("a spreadsheet workbook", "save the sheet as CSV")},
	{zipWith(".npy"), unread("a NumPy .npz archive", "save the one array with numpy.save")},
	{zipWith("data.pkl"), unread("a PyTorch checkpoint", "save the tensor with numpy.save(path, t.detach().cpu().numpy())")},
	{magic(zipMagic), unread("a zip archive", "unpack it first")},
	{magic("\xd0\xcf\x11\xe0"), unread("an Excel .xls workbook", "save the sheet as CSV")},
	{magic("\x89HDF"), unread("an HDF5 file", resave)},
	{magic("PAR1\x15"), unread("a Parquet file", resave)},
	{magic("FEA1"), unread("a version 1 Feather file", "write it again with a current pyarrow")},
	{magic("\x80\x02", "\x80\x03", "\x80\x04", "\x80\x05"), unread("a Python pickle", "save the array with numpy.save")},
	{magic("\x1f\x8b", "\x28\xb5\x2f\xfd", "\xfd7zXZ", "BZh91AY"), unread("a compressed file", "unpack it first; from R, use write.csv")},
	{text(`(?i)^%%MatrixMarket`), unread("a Matrix Market file", resave)},
	{text(`^(\{\s*["}]|\[\s*[\[{"]|\[[-+\d\s.,;eE]*(\]?$|\]\n))`), unread("JSON, or an array printed in brackets", resave)},
	{text(`(?i)^<(\?xml|!doctype|html)`), unread("an HTML or XML page", "if it was downloaded, fetch the raw file instead")},
	{text(`^version https://git-lfs`), unread("a Git LFS pointer", "fetch the real file with git lfs pull")},
}

// recognise returns the reader for data. Delimited text has no mark of its
// own, so it takes whatever is left.
func recognise(data []byte) reader {
	for _, f := range formats {
		if f.matches(data) {
			return f.read
		}
	}
	return table.Read
}

func magic(marks ...string) func([]byte) bool {
	return func(data []byte) bool {
		for _, mark := range marks {
			if bytes.HasPrefix(data, []byte(mark)) {
				return true
			}
		}
		return false
	}
}

const zipMagic = "PK\x03\x04"

// zipWith matches a zip archive that mentions one of the names near its start
// or in its directory, which is at the end.
func zipWith(names ...string) func([]byte) bool {
	return func(data []byte) bool {
		if !bytes.HasPrefix(data, []byte(zipMagic)) {
			return false
		}
		n := min(len(data), 4096)
		for _, name := range names {
			if bytes.Contains(data[:n], []byte(name)) || bytes.Contains(data[len(data)-n:], []byte(name)) {
				return true
			}
		}
		return false
	}
}

// text matches the start of a text file in any encoding.
func text(pattern string) func([]byte) bool {
	re := regexp.MustCompile(pattern)
	return func(data []byte) bool { return re.MatchString(charset.Head(data)) }
}

func unread(what, fix string) reader {
	return func(source.File) (*codec.Message, error) {
		return nil, refuse.Payload("this is %s, which invar does not read; %s", what, fix)
	}
}

// isArrow matches an IPC file or stream. A stream from before Arrow 0.15 has no
// marker: it starts with the length of its schema, padded to end on a multiple
// of 8, and then the small offset of that flatbuffer's root.
func isArrow(data []byte) bool {
	if magic("ARROW1", "\xff\xff\xff\xff")(data) {
		return true
	}
	if len(data) < 8 {
		return false
	}
	size, root := binary.LittleEndian.Uint32(data), binary.LittleEndian.Uint32(data[4:])
	return size%8 == 4 && int64(size) < int64(len(data)) && root < min(size, 32)
}

func readArrow(f source.File) (*codec.Message, error) {
	return codec.Decode(f.Data, f.Limits)
}
