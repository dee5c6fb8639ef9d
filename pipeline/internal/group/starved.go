package group

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/invar-stream/invar/internal/kafkaclient"
)

const (
	// A Fetch that brings nothing is looked into at this interval. What two looks
	// in a row have found is believed.
	starvedInterval = 5 * time.Second
	starvedReminder = time.Minute
)

// starvation is a reason why Fetch brings nothing although there may be input.
type starvation struct {
	why   string
	fault bool // of this process or its cluster, and not of a producer
}

// Starved says why input waits at the broker while none arrives here, or returns
// "". It is a fault unless a producer's open transaction is the cause.
func (a *Assignment) Starved() (why string, fault bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.starved.why, a.starved.fault
}

// fetching notes that a Fetch has begun, until done is called.
func (a *Assignment) fetching() (done func()) {
	set := func(since time.Time) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.fetchingSince, a.starved = since, starvation{}
	}
	set(time.Now())
	return func() { set(time.Time{}) }
}

// watchStarvation keeps Starved up to date, and logs it, while the assignment is held.
func (a *Assignment) watchStarvation() {
	var last starvation
	var logged time.Time
	for len(a.partitions) > 0 && kafkaclient.Sleep(a.Held, starvedInterval) == nil {
		a.mu.Lock()
		since := a.fetchingSince
		a.mu.Unlock()
		var found starvation
		if !since.IsZero() && time.Since(since) >= starvedInterval/2 {
			found = a.diagnose()
		}
		if found != last {
			last, found = found, starvation{}
		}
		a.mu.Lock()
		current := a.fetchingSince.Equal(since)
		if current {
			a.starved = found
		}
		a.mu.Unlock()
		if current && found.why != "" && a.Held.Err() == nil && time.Since(logged) >= starvedReminder {
			logged = time.Now()
			a.source.Logger.Warn(found.why, "topic", a.source.InputTopic, "for", time.Since(since).Round(time.Second))
		}
	}
}

// diagnose compares the positions with what the brokers have.
func (a *Assignment) diagnose() (found starvation) {
	s := a.source
	positions := map[int32]int64{}
	a.mu.Lock()
	located := a.located
	for partition, p := range a.progress {
		if !p.paused && (s.End == nil || p.scanned < s.End[partition]) {
			positions[partition] = p.scanned
		}
	}
	a.mu.Unlock()
	if !located {
		return starvation{"no input is read until the group's offsets are known: its coordinator is down, or an earlier member has a transaction open", true}
	}
	ctx, cancel := context.WithTimeout(a.Held, 2*starvedInterval)
	defer cancel()
	partitions := slices.Sorted(maps.Keys(positions))
	extents, _ := s.Client.ExtentsNow(ctx, s.InputTopic, partitions) // fetching logs the cause
	for _, partition := range partitions {
		kept, known := extents[partition]
		switch at := max(positions[partition], kept.Start); {
		case !known:
			return starvation{fmt.Sprintf("no input arrives, and the leader of partition %d does not answer", partition), true}
		case at < kept.End:
			return starvation{fmt.Sprintf("input waits at offset %d of partition %d, but does not arrive: the link is slow, or the broker throttles or fails the fetches", at, partition), true}
		case at < kept.Written && found.why == "":
			found.why = fmt.Sprintf("input waits at offset %d of partition %d for its producer's transaction to end", at, partition)
		}
	}
	return found
}
