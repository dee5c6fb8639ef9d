// Package pipeline corrects a stream of operators. A [Step] turns one input
// record into the records that answer it, and a runner applies that step to
// all that a transport delivers, on every core and in order.
package pipeline
