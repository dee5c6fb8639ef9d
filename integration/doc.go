// Package integration tests the built invar binary from outside.
//
// Its Go tests check the container files and need nothing but Go. The Python
// tests beside them need Apache Kafka: the script integration/run provides it.
package integration
