package file

import (
	"bytes"
	"regexp"
	"slices"
	"sync"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/jsondoc"
	"github.com/invar-stream/invar/codec/file/internal/mat"
	"github.com/invar-stream/invar/codec/file/internal/mtx"
	"github.com/invar-stream/invar/codec/file/internal/npy"
	"github.com/invar-stream/invar/codec/file/internal/npz"
	"github.com/invar-stream/invar/codec/file/internal/parquet"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/file/internal/table"
	"github.com/invar-stream/invar/codec/file/internal/xlsx"
	"github.com/invar-stream/invar/codec/internal/ipc"
)

type reader func(source.File) (*codec.Message, error)

type format struct {
	matches func(data []byte) bool
	read    reader
}

// binaryFormats and then textFormats are tried in order. A format is a package
// under internal/ and a line here; one that cannot be read has a line too, so
// that its refusal names it.
var binaryFormats = []format{
	{mat.IsLevel4, plain(mat.ReadLevel4)},
	{isArrow, nameless(readArrow)},
	{magic(npy.Magic), nameless(plain(npy.Read))},
	{magic("MATLAB 7."), unread("a MATLAB v7.3 (HDF5) file", "save it again with save('A.mat', 'A', '-v7')")},
	{mat.Is, plain(mat.Read)},
	{magic("PAR1\x15"), nameless(readParquet)},
	{zipWith("xl/workbook.bin", "opendocument.spreadsheet", "Index/Document.iwa"), unread("a workbook other than .xlsx", asXLSX)},
	{zipWith("[Content_Types].xml", "xl/workbook.xml"), plain(xlsx.Read)},
	{zipWith("data.pkl"), unread("a PyTorch checkpoint", `convert it with numpy.save("A.npy", torch.load(path)["NAME"].detach().cpu().numpy())`)},
	{magic(zipMagic, "PK\x05\x06"), plain(npz.Read)},
	{magic("\xd0\xcf\x11\xe0"), unread("an Excel .xls workbook, or one with a password", asXLSX)},
	{magic("\x89HDF"), unread("an HDF5 file", `convert it with numpy.save("A.npy", h5py.File(path)["NAME"][()]), or in Octave with save('-v7', 'A.mat', 'A')`)},
	{magic("CDF\x01", "CDF\x02", "CDF\x05"), unread("a NetCDF file", `convert it with numpy.save("A.npy", xarray.open_dataset(path)["NAME"])`)},
	{magic("HDF5-based Julia", "Julia data file"), unread("a JLD2 file", `write the matrix with DelimitedFiles.writedlm("A.tsv", A)`)},
	{magic("Octave-1-"), unread("Octave's binary format", "convert it with s = load(path); save('-v7', 'A.mat', '-struct', 's')")},
	{isSafetensors, unread("a safetensors file", `convert it with numpy.savez("A.npz", **safetensors.numpy.load_file(path))`)},
	{magic("FEA1"), unread("a version 1 Feather file", "write it again with a current pyarrow")},
	{isPickle, unread("a Python pickle or a joblib file", `if you trust it, convert it with numpy.save("A.npy", joblib.load(path))`)},
	{magic("X\n\x00\x00", "B\n\x03\x00"), unread("an R data file (.rds)", fromRDS)},
	{magic("RDX2\n", "RDX3\n", "RDA2\n", "RDA3\n"), unread("an R data file (.RData)", `convert it with load(path); write.csv(A, "A.csv")`)},
	{magic(gzipMagic, "\x28\xb5\x2f\xfd", "\xfd7zXZ", "BZh91AY"), unread("a file compressed otherwise than once with gzip", "unpack it first, or if it is an .rds, "+fromRDS)},
	{isTar, unread("a tar archive", "unpack it first")},
}

var textFormats = []format{
	{text(mat.OctaveStart), plain(mat.ReadOctave)},
	{text(mtx.Banner), nameless(plain(mtx.Read))},
	{text(jsondoc.Start), plain(jsondoc.Read)},
	{jsondoc.IsCode, plain(jsondoc.Read)},
	{text(`(?i)^<(\?xml|!doctype|html)`), unread("an HTML or XML page", "if it was downloaded, fetch the raw file instead")},
	{text(`^version https://git-lfs`), unread("a Git LFS pointer", "fetch the real file with git lfs pull")},
}

const (
	asXLSX  = "save it as a plain .xlsx, or the sheet as CSV"
	fromRDS = `convert it with write.csv(readRDS(path), "A.csv"), or Matrix::writeMM for a sparse matrix`
)

// decode reads f with the reader for its content. Delimited text has no mark of
// its own, so it takes whatever is left.
func decode(f source.File) (*codec.Message, error) {
	const head = 4096
	err := fill(&f, head)
	if err == nil && magic(gzipMagic)(f.Data) {
		if err = gunzip(&f); err == nil {
			err = fill(&f, head)
		}
	}
	matches := func(format format) bool { return format.matches(f.Data) }
	if err == nil && !magic(npy.Magic)(f.Data) && (charset.IsBinary(f.Data) || slices.ContainsFunc(binaryFormats, matches)) {
		err = fill(&f, f.Size) // text and .npy are streamed instead
	}
	if err != nil {
		return nil, err
	}
	for _, formats := range [][]format{binaryFormats, textFormats} {
		if i := slices.IndexFunc(formats, matches); i >= 0 {
			return formats[i].read(f)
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
			return nil, refuse.Payload("cannot pick %.60q, since only .mat, .npz and JSON files have variables, and workbooks sheets; leave the name out", f.Variable)
		}
		return read(f)
	}
}

func isTar(data []byte) bool { return len(data) >= 512 && string(data[257:262]) == "ustar" }

// isSafetensors matches a length of 8 bytes before a JSON object.
func isSafetensors(data []byte) bool {
	return len(data) > 10 && string(data[4:10]) == "\x00\x00\x00\x00{\""
}

// isPickle matches a pickle, and the zlib and LZ4 streams that joblib packs one in.
func isPickle(data []byte) bool {
	return magic("\x80\x02", "\x80\x03", "\x80\x04", "\x80\x05")(data) ||
		magic("x\x01", "x^", "x\x9c", "x\xda", "\x04\x22\x4d\x18")(data) && charset.IsBinary(data)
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
	re := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	return func(data []byte) bool { return re().MatchString(charset.Head(data)) }
}

func unread(what, fix string) reader {
	return func(source.File) (*codec.Message, error) {
		return nil, refuse.Payload("this is %s, which invar does not read; %s", what, fix)
	}
}

func isArrow(data []byte) bool {
	return magic("ARROW1", "\xff\xff\xff\xff")(data) || ipc.IsLegacy(data)
}

// readParquet reads the table as the same one in Arrow would be read.
func readParquet(f source.File) (*codec.Message, error) {
	stream, err := parquet.ToArrow(f)
	if err != nil {
		return nil, err
	}
	return readArrow(f.Holding(stream))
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
