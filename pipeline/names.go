package pipeline

// The topics that invar uses unless it is told others.
const (
	DefaultInputTopic      = "operators"
	DefaultOutputTopic     = "operators.corrected"
	DefaultMetricsTopic    = "operators.metrics"
	DefaultDeadLetterTopic = "operators.dead"
)

// The headers that a [Step] reads and writes.
const (
	// HeaderProjector holds the spec on an input.
	HeaderProjector = "projector"
	// HeaderID names the input that a record answers, as topic/partition/offset.
	HeaderID = "invar.id"
	// HeaderEpoch holds TOPIC/EPOCH: the start of the input topic's id, and the
	// leader epoch in which the input was written. Kafka uses an offset again
	// after a topic is made anew or a log is truncated, and then one of them differs.
	HeaderEpoch = "invar.epoch"
	// HeaderApplied holds the spec that was applied, with its defaults spelled out.
	HeaderApplied = "invar.projector"
	// HeaderCatalog holds NAME@DIGEST of the catalogue's entry that was applied.
	HeaderCatalog = "invar.catalog"
	// HeaderRef names the object in the [Store] that holds a record's value.
	HeaderRef = "invar.ref"
	// HeaderSHA256 holds the SHA-256 of that object, in hexadecimal.
	HeaderSHA256 = "invar.sha256"
	// HeaderErrorCode holds the cause of a dead letter, as in [ReportError].
	HeaderErrorCode = "invar.error.code"
	// HeaderErrorMessage says what was found, where, and what to do about it.
	HeaderErrorMessage = "invar.error.message"
	// HeaderOmitted marks a dead letter that its topic could not take whole,
	// and lists the parts left out. The whole is at the place HeaderID names.
	HeaderOmitted = "invar.omitted"
	// HeaderTimestamp holds a record's original time, in Unix milliseconds, if it
	// was stored under another. The transport adds it; see [Record.OriginalTime].
	HeaderTimestamp = "invar.timestamp"
)

// Topics names where a [Step] sends its answers. An empty name means the default.
type Topics struct {
	Output     string
	Metrics    string
	DeadLetter string
}
