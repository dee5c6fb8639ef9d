package codec

// Message is the content of one value.
type Message struct{ Operators []Operator }

// Decoder decodes values.
type Decoder struct{ limits Limits }

// NewDecoder returns a Decoder that enforces l.
func NewDecoder(l Limits) *Decoder { return &Decoder{limits: l.WithDefaults()} }

// Decode reads value.
func (d *Decoder) Decode(value []byte) (*Message, error) {
	return nil, errorf(CodeBadPayload, "Arrow values cannot be read yet")
}

// Decode reads one value.
func Decode(value []byte, l Limits) (*Message, error) { return NewDecoder(l).Decode(value) }

// Encode writes m.
func (m *Message) Encode() ([]byte, error) {
	return nil, errorf(CodeBadPayload, "Arrow values cannot be written yet")
}
