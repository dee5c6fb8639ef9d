// Package setting names a setting in an error or a notice, in its reader's
// words: a field for a program that imports the library, and a flag for a user
// of the command.
package setting

import "sync/atomic"

// Name is a setting's two names. Format it with %s when the message is made.
type Name struct{ Field, Flag string }

// The settings that messages point to.
var (
	MaxBytes     = Name{"Limits.MaxBytes", "--max-decoded-bytes"}
	MaxOperators = Name{"Limits.MaxOperators", "--max-operators"}
	MaxDepth     = Name{"Limits.MaxDepth", "--max-nesting"}

	Variable  = Name{"Options.Variable", "--variable"}
	ColLabels = Name{"Options.ColLabels", "--column-labels"}
	RowLabels = Name{"Options.RowLabels", "--row-labels"}
	Orient    = Name{"Options.Orient", "--orient"}
	Encoding  = Name{"Options.Encoding", "--encoding"}

	DefaultProjector = Name{"StepConfig.DefaultProjector", "--default-projector"}
	MaxHeaderBytes   = Name{"StepConfig.MaxHeaderBytes", "--max-header-bytes"}
	Store            = Name{"StepConfig.Store", "--store"}
)

var flags atomic.Bool

// UseFlags says whether this process's messages name flags. The command turns
// that on as it starts.
func UseFlags(on bool) { flags.Store(on) }

func (n Name) String() string {
	if flags.Load() {
		return n.Flag
	}
	return n.Field
}
