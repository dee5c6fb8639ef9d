package batch

import (
	"fmt"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

// Corrector applies one spec to files.
type Corrector struct {
	Reader   *Reader
	SpecText string

	// These are set by Prepare.
	Spec  *projector.Spec
	entry *catalog.Entry // nil unless the spec names one
	step  *pipeline.Step
}

// Prepare resolves the spec, and reads the inputs. Files are always inspected, so
// that their warnings depend neither on the form of the output nor on their number.
func (c *Corrector) Prepare(config pipeline.StepConfig) (err error) {
	if c.SpecText, err = c.Reader.UseSpec(c.SpecText, config.Catalog); err != nil {
		return err
	}
	if c.Spec, c.entry, err = config.Catalog.Resolve(c.SpecText); err != nil {
		return UsageError{err}
	}
	config.Inspect = true
	if c.step, err = pipeline.NewStep(config); err != nil {
		return err
	}
	return c.Reader.LoadInputs()
}

// Correct corrects src, the nth file of a call, and returns a report on each of
// its operators, or the one of its rejection. The message is nil if the file was
// rejected or audited.
func (c *Corrector) Correct(src Source, n int) (*codec.Message, []pipeline.Report) {
	msg, err := c.Reader.Read(src.Path)
	if err != nil {
		r := c.Rejection(src, n, err)
		if r.Error.Code == pipeline.CodeInternal {
			r.Error.Code = codec.CodeBadPayload // the file could not be read at all
		}
		return nil, []pipeline.Report{r}
	}
	reports := c.correct(src, n, msg)
	if reports[0].Error != nil || c.Spec.Options().Audit {
		return nil, reports
	}
	return msg, reports
}

// correct is [pipeline.Step.Correct], with the file's id and model in the reports.
func (c *Corrector) correct(src Source, n int, msg *codec.Message) []pipeline.Report {
	reports, _ := c.step.Correct(c.SpecText, msg) // a rejection has its report
	id, model := reportID(n), src.Model()
	for i := range reports {
		reports[i].ID, reports[i].Model = id, model
	}
	return reports
}

// Rejection returns the report on a failure that arose before the step could run.
func (c *Corrector) Rejection(src Source, n int, cause error) pipeline.Report {
	r := pipeline.Report{
		Version: pipeline.ReportVersion, ID: reportID(n), Model: src.Model(), Projector: c.SpecText,
		Status: pipeline.StatusRejected, Error: &pipeline.ReportError{Code: pipeline.ErrorCode(cause), Message: cause.Error()},
	}
	if c.Spec != nil {
		r.Projector = c.Spec.String()
	}
	return r
}

// reportID has the form of a record's id, with "file" in place of a topic.
func reportID(n int) string { return fmt.Sprintf("file/0/%d", n) }
