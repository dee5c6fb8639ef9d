package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/offsetrange"
)

// How processes agree on a range, without a leader or a topic to meet in.
//
// A range is stored by a commit from outside the group, which the coordinator
// refuses while the group has a member. So once any process has joined, the range
// stands. Until then, processes that start together may overwrite each other's.
// Each therefore reads the range again after it has joined and before it fetches,
// and starts over with the stored one if that is not its own.
//
// What remains is a process that stalls between its last look and its commit
// until all the others have left. Its range then repeats their work; it cannot
// skip any, because a range and the progress in it are stored together.

// GroupError says that a group cannot be used for this replay.
type GroupError struct{ group, reason string }

func (e *GroupError) Error() string { return fmt.Sprintf("consumer group %q %s", e.group, e.reason) }

// settle is how long a process gives the others that started with it to store
// their ranges. It only saves joining the group twice.
const settle = 100 * time.Millisecond

// load returns the range in the replay's group, as [parseJobRange] does.
func (r *replay) load(ctx context.Context) (*jobRange, error) {
	stored, err := r.Client.CommittedOffsets(ctx, r.Group)
	if err != nil {
		return nil, err
	}
	return parseJobRange(r.Group, r.Input, stored)
}

// agree returns the range to work on: the stored one if it is unfinished, or else
// a new one. A range with nothing to do is returned without being stored.
func (r *replay) agree(ctx context.Context) (*jobRange, error) {
	outage := kafkaclient.Outage{Log: r.Logger, Activity: "storing the replay's range", Patience: 30*time.Second + r.SessionTimeout}
	first, err := r.load(ctx)
	if err != nil {
		return nil, err
	}
	for stored, waiting := first, false; ; {
		restart := r.Restart && stored.is(first) // or another process has just restarted it
		switch {
		case stored == nil || restart:
		case stored.Job != r.job:
			return nil, &GroupError{r.Group, "belongs to a replay with another range, step, filter or topics, or on a topic since deleted: " +
				"repeat that command, pass --restart to replace it, or name another --group"}
		case !stored.finished():
			done, total := stored.progress()
			r.note("resuming or joining the replay that began at %s, with the range of that moment: %d of %d offsets are done; --restart begins it anew",
				stored.Started.Format(time.RFC3339), done, total)
			return stored, nil
		}
		p, notes, err := r.resolve(ctx, stored, restart)
		if err != nil {
			return nil, err
		}
		if p.finished() {
			r.noteAll(notes)
			return p, nil
		}

		// Resolving takes many requests, so look again just before the commit.
		now, err := r.load(ctx)
		if err != nil {
			return nil, err
		}
		if !now.is(stored) {
			stored = now
			continue
		}
		refusal := r.Client.CommitOffsets(ctx, r.Group, p.commits(r.Input))
		if kafkaclient.Permanent(refusal) {
			return nil, refusal
		}
		if err := kafkaclient.Sleep(ctx, settle); err != nil {
			return nil, err
		}
		if now, err = r.load(ctx); err != nil {
			return nil, err
		}
		inUse := errors.Is(refusal, kafkaclient.ErrGroupInUse)
		switch {
		case now.is(p):
			r.noteAll(notes)
			return now, nil
		case !now.is(stored):
			if now != nil && now.Job == r.job && !now.finished() {
				r.noteAll(notes) // they hold for a range of the same moment
			}
		case inUse && now == nil:
			return nil, &GroupError{r.Group, "has members that are no replay, and is left alone: name an unused --group"}
		case inUse && restart && advanced(first, now):
			return nil, errors.New("another process is at work on this replay: stop it before --restart, or leave --restart out to join it")
		case inUse:
			if !waiting {
				r.Logger.Info("waiting for the last run's members to leave the group or time out", "group", r.Group)
			}
			if waiting = true; time.Since(r.began) > outage.Patience {
				return nil, fmt.Errorf("consumer group %q still has members after %v: stop the processes of the last run, or name another --group", r.Group, outage.Patience)
			}
		default:
			if err := outage.Wait(ctx, cmp.Or(refusal, errors.New("the group does not hold what was committed"))); err != nil {
				return nil, err
			}
		}
		stored = now
	}
}

func advanced(before, after *jobRange) bool {
	a, _ := before.progress()
	b, _ := after.progress()
	return b > a
}

// resolve fixes the job's range now. Unless it is to restart, it leaves out what
// the finished range prev, if there is one, has done.
func (r *replay) resolve(ctx context.Context, prev *jobRange, restart bool) (p *jobRange, notes []string, err error) {
	resolved, err := offsetrange.Resolve(ctx, r.Client, r.Input, r.From, r.To)
	if err != nil {
		return nil, nil, err
	}
	p, notes = newJobRange(r.job, resolved, time.Now()), resolved.Notes
	if prev == nil || restart {
		if p.finished() {
			notes = append(notes, fmt.Sprintf("topic %q has no records in this range", r.Input))
		}
		return p, notes, nil
	}
	notes = append(notes, p.follow(prev, resolved)...)
	outcome := "doing only what has come into its range since"
	if p.finished() {
		outcome = "nothing has come into its range since"
	}
	return p, append(notes, fmt.Sprintf("this replay has already finished (its last run began at %s); %s; --restart does all of it again",
		prev.Started.Format(time.RFC3339), outcome)), nil
}
