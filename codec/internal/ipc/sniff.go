package ipc

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// HowToWrite is the advice for a value that is not in the native form.
const HowToWrite = `in Python, write pa.table({"operator": pa.FixedShapeTensorArray.from_numpy_ndarray(np.array([A]))}) through pa.ipc.new_stream`

const useSend = "publish the file with `invar send`, or " + HowToWrite

// signatures are the openings of formats that get sent in place of Arrow.
var signatures = []struct{ prefix, name, advice string }{
	{"\x93NUMPY", "a NumPy .npy file", useSend},
	{"PK\x03\x04", "a zip archive, such as an .npz or PyTorch file", HowToWrite},
	{"PAR1", "a Parquet file", "read it with pyarrow.parquet.read_table and write the table through pyarrow.ipc.new_stream"},
	{"FEA1", "a Feather version 1 file", "write it again as version 2"},
	{"\x80\x02", "a Python pickle", HowToWrite},
	{"\x80\x03", "a Python pickle", HowToWrite},
	{"\x80\x04", "a Python pickle", HowToWrite},
	{"\x80\x05", "a Python pickle", HowToWrite},
	{"MATLAB ", "a MATLAB file", HowToWrite},
	{"%%MatrixMarket", "a Matrix Market file", HowToWrite},
	{"\x89HDF", "an HDF5 file", HowToWrite},
	{"Obj\x01", "an Avro file", HowToWrite},
	{"\x1f\x8b", "gzip data", "decompress it, and let Arrow or Kafka do the compressing"},
	{"\x28\xb5\x2f\xfd", "Zstandard data", "decompress it, and let Arrow or Kafka do the compressing"},
	{"\x04\x22\x4d\x18", "LZ4 data", "decompress it, and let Arrow or Kafka do the compressing"},
	{"/////", "Arrow in base64", "send the bytes themselves"},
	{"QVJST1cx", "Arrow in base64", "send the bytes themselves"},
	{`b'\xff\xff`, "the str() of Python bytes", "send the bytes themselves"},
	{"\ufffd\ufffd\ufffd\ufffd", "binary data that was damaged by decoding it as text", "use a bytes serializer"},
}

// notArrow says what data is instead.
func notArrow(data []byte) error {
	found := func(name, advice string) error {
		return refused("the value is %s, not Arrow IPC; %s", name, advice)
	}
	if len(data) == 0 {
		return found("empty", HowToWrite)
	}
	for _, s := range signatures {
		if bytes.HasPrefix(data, []byte(s.prefix)) {
			return found(s.name, s.advice)
		}
	}
	if len(data) < 4 && data[0] == 0xFF {
		return cutShort(data, "inside the prefix of a message")
	}
	head := data[:min(len(data), 64)]
	if text := bytes.TrimLeft(head, " \t\r\n\ufeff"); isText(text) {
		if text[0] == '{' || text[0] == '[' {
			return found("JSON", HowToWrite)
		}
		return found("text, such as CSV", useSend)
	}
	return refused("the value starts with % x, where Arrow IPC has ff ff ff ff or %s; %s", head[:min(len(head), 8)], fileMagic, HowToWrite)
}

// isText reports whether b is printable UTF-8, whose last character may be cut.
func isText(b []byte) bool {
	if !utf8.FullRune(b) {
		return false
	}
	for utf8.FullRune(b) {
		r, n := utf8.DecodeRune(b)
		if r == utf8.RuneError || !unicode.IsPrint(r) && !unicode.IsSpace(r) {
			return false
		}
		b = b[n:]
	}
	return true
}

// IsLegacy reports whether data opens with a schema or a tensor in the framing
// from before Arrow 0.15, which has no continuation marker.
func IsLegacy(data []byte) bool {
	if len(data) < 8 || int64(le.Uint32(data)) > int64(len(data)-4) {
		return false
	}
	meta := flat{data: data[4:][:le.Uint32(data)]}
	root := meta.table(0)
	kind, version := root.scalar(1, 1, 0), root.scalar(0, 2, 0)
	return (kind == headerSchema || kind == headerTensor) && version >= 0 && version <= version5 && root.table(2).present() && !meta.bad
}
