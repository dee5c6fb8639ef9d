// Package projector moves a linear operator to the nearest one, in the
// Frobenius norm, that obeys named constraints, and measures what that took.
//
// [Parse] turns text such as "conserve:time=discrete" into a [Spec], and
// [Spec.Project] applies it to a [Problem]. [Register] adds a [Kind] of
// constraint. Every failure is an [*Error] with a stable code.
package projector
