package file

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/jsondoc"
	"github.com/invar-stream/invar/codec/file/internal/mat"
	"github.com/invar-stream/invar/codec/file/internal/mtx"
	"github.com/invar-stream/invar/codec/file/internal/npy"
	"github.com/invar-stream/invar/codec/file/internal/npz"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/file/internal/table"
	"github.com/invar-stream/invar/codec/internal/ipc"
)

type reader func(source.File) (*codec.Message, error)

const resave = "save the matrix as .npy, CSV or Arrow"

// formats is tried in order. A format is a package under internal/ and a line
// here; one that cannot be read has a line too, so that its refusal names it.
var formats = []struct {
	matches func(data []byte) bool
	read    reader
}{
	{mat.IsLevel4, plain(mat.ReadLevel4)},
	{isArrow, nameless(readArrow)},
	{magic(npy.Magic), nameless(plain(npy.Read))},
	{magic("MATLAB 7."), unread("a MATLAB v7.3 (HDF5) file", "save it again with save('A.mat', 'A', '-v7')")},
	{mat.Is, plain(mat.Read)},
	{zipWith("[Content_Types].xml", "opendocument.spreadsheet"), unread("a spreadsheet workbook", "save the sheet as CSV")},
	{zipWith("data.pkl"), unread("a PyTorch checkpoint", "save the tensor with numpy.save(path, t.detach().cpu().numpy())")},
	{magic(zipMagic, "PK\x05\x06"), plain(npz.Read)},
	{magic("\xd0\xcf\x11\xe0"), unread("an Excel .xls workbook", "save the sheet as CSV")},
	{magic("\x89HDF"), unread("an HDF5 file", resave)},
	{magic("PAR1\x15"), unread("a Parquet file", resave)},
	{magic("FEA1"), unread("a version 1 Feather file", "write it again with a current pyarrow")},
	{magic("\x80\x02", "\x80\x03", "\x80\x04", "\x80\x05"), unread("a Python pickle", "save the array with numpy.save")},
	{magic("X\n\x00\x00", "RDX2\n", "RDX3\n"), unread("an R data file", "use write.csv, or Matrix::writeMM for a sparse matrix")},
	{magic(gzipMagic, "\x28\xb5\x2f\xfd", "\xfd7zXZ", "BZh91AY"), unread("a file compressed otherwise than once with gzip", "unpack it first")},
	{isTar, unread("a tar archive", "unpack it first")},
	{isOctaveWorkspace, unread("Octave's text format with more than a plain matrix", "save it again with save('-v7', 'A.mat', 'A')")},
	{text(`(?im)^\s*\S*%MatrixMarket`), nameless(plain(mtx.Read))},
	{text(jsondoc.Start), plain(jsondoc.Read)},
	{text(`(?i)^<(\?xml|!doctype|html)`), unread("an HTML or XML page", "if it was downloaded, fetch the raw file instead")},
	{text(`^version https://git-lfs`), unread("a Git LFS pointer", "fetch the real file with git lfs pull")},
}

// decode reads f with the reader for its content. Delimited text has no mark of
// its own, so it takes whatever is left.
func decode(f source.File) (_ *codec.Message, err error) {
	if magic(gzipMagic)(f.Data) {
		if f.Data, err = gunzip(f.Data, f.Limits); err != nil {
			return nil, err
		}
	}
	for _, format := range formats {
		if format.matches(f.Data) {
			return format.read(f)
		}
	}
	return nameless(plain(table.Read))(f)
}

// plain makes a reader for a format that holds nothing but operators.
func plain(read func(source.File) ([]codec.Operator, error)) reader {
	return func(f source.File) (*codec.Message, error) {
		ops, err := read(f)
		if err != nil {
			return nil, err
		}
		return &codec.Message{Operators: ops}, nil
	}
}

// nameless makes a reader refuse to pick a variable.
func nameless(read reader) reader {
	return func(f source.File) (*codec.Message, error) {
		if f.Variable != "" {
			return nil, refuse.Payload("cannot pick %.60q, since only .mat, .npz and JSON files have variables; leave the name out", f.Variable)
		}
		return read(f)
	}
}

func isTar(data []byte) bool { return len(data) >= 512 && string(data[257:262]) == "ustar" }

// isOctaveWorkspace matches what Octave saves by default, unless it is the one
// real matrix that can be read as a table under comments.
func isOctaveWorkspace(data []byte) bool {
	has := func(s string) int { return bytes.Count(data, []byte(s)) }
	return magic("# Created by Octave", "# name: ")(data) && has("# type: ") > 0 &&
		(has("# type: ") > 1 || has("# type: matrix")+has("# type: float matrix") == 0 || has("# ndims: ") > 0)
}

func magic(marks ...string) func([]byte) bool {
	return func(data []byte) bool {
		return slices.ContainsFunc(marks, func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) })
	}
}

const zipMagic = "PK\x03\x04"

// zipWith matches a zip archive that mentions one of the names near its start
// or in its directory, which is at the end.
func zipWith(names ...string) func([]byte) bool {
	return func(data []byte) bool {
		n := min(len(data), 4096)
		return bytes.HasPrefix(data, []byte(zipMagic)) && slices.ContainsFunc(names, func(name string) bool {
			return bytes.Contains(data[:n], []byte(name)) || bytes.Contains(data[len(data)-n:], []byte(name))
		})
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

func isArrow(data []byte) bool {
	return magic("ARROW1", "\xff\xff\xff\xff")(data) || ipc.IsLegacy(data)
}

func readArrow(f source.File) (*codec.Message, error) {
	if f.Input {
		m, err := codec.DecodeMatrix(f.Data, f.Limits)
		return &codec.Message{Operators: []codec.Operator{{Dense: m}}}, err
	}
	takes, unread := f.Takes, ""
	if takes == nil {
		takes = func(input string) bool { unread = input; return false }
	}
	msg, err := codec.NewDecoder(f.Limits).DecodeFor(f.Data, takes)
	if err == nil && unread != "" && msg.Operators[0].Reordered {
		f.Notef("put the operator's columns in the order of its rows, but left the column %q as it is, since the spec is not known; if it is that input, label it", unread)
	}
	return msg, err
}
