package kafkaclient

import (
	"context"
	"encoding/hex"
	"math"
	"strconv"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// TopicSettings are those of a topic's settings that bear on copying records
// from one topic to another. They are zero if the broker will not tell.
type TopicSettings struct {
	MaxBytes    int
	RetentionMs int64 // math.MaxInt64 if age removes nothing
	BrokerTime  bool  // the broker replaces each record's timestamp
}

// Settings returns a topic's settings, as far as this user may see them.
func (c *Client) Settings(ctx context.Context, topic string) (TopicSettings, error) {
	const topicResource = 2
	res, err := persist(ctx, c, "describing a topic", func() (*describeconfigs.Response, error) {
		addr, err := c.LiveBroker(ctx)
		if err != nil {
			return nil, err
		}
		return call[*describeconfigs.Response](ctx, c, addr, &describeconfigs.Request{
			Resources: []describeconfigs.RequestResource{{ResourceType: topicResource, ResourceName: topic}},
		})
	})
	if err != nil {
		return TopicSettings{}, err
	}
	values := map[string]string{}
	for _, r := range res.Resources {
		for _, e := range r.ConfigEntries {
			values[e.ConfigName] = e.ConfigValue
		}
	}
	s := TopicSettings{BrokerTime: values["message.timestamp.type"] == "LogAppendTime"}
	s.MaxBytes, _ = strconv.Atoi(values["max.message.bytes"])
	s.RetentionMs, _ = strconv.ParseInt(values["retention.ms"], 10, 64)
	if policy := values["cleanup.policy"]; s.RetentionMs < 0 || policy != "" && !strings.Contains(policy, "delete") {
		s.RetentionMs = math.MaxInt64
	}
	return s, nil
}

// CreateTopicWith is [Client.CreateTopics] for one topic, with the size limit
// and the retention of s, where those are not zero.
func (c *Client) CreateTopicWith(ctx context.Context, partitions int, topic string, s TopicSettings) error {
	var configs []createtopics.RequestConfig
	if s.MaxBytes > 0 {
		configs = append(configs, createtopics.RequestConfig{Name: "max.message.bytes", Value: strconv.Itoa(s.MaxBytes)})
	}
	if s.RetentionMs == math.MaxInt64 {
		s.RetentionMs = -1
	}
	if s.RetentionMs != 0 {
		configs = append(configs, createtopics.RequestConfig{Name: "retention.ms", Value: strconv.FormatInt(s.RetentionMs, 10)})
	}
	return c.create(ctx, partitions, configs, []string{topic})
}

// TopicID returns what tells a topic from an earlier one of the same name. It is
// empty before Kafka 2.8.
func (c *Client) TopicID(ctx context.Context, topic string) (string, error) {
	// The first version of Metadata with ids. kafka-go's stop at 8.
	const version = 10
	return persist(ctx, c, "looking up a topic", func() (string, error) {
		addr, err := c.LiveBroker(ctx)
		if err != nil {
			return "", err
		}
		versions, err := call[*apiversions.Response](ctx, c, addr, &apiversions.Request{})
		if err != nil {
			return "", err
		}
		for _, k := range versions.ApiKeys {
			if protocol.ApiKey(k.ApiKey) == protocol.Metadata && k.MaxVersion < version {
				return "", nil
			}
		}
		const noTags = 0
		req := new(request)
		req.begin(protocol.Metadata)
		req.int8(noTags)
		req.buf = (&kmsg.MetadataRequest{Version: version, Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}}).AppendTo(req.buf)
		res := kmsg.MetadataResponse{Version: version}
		err = c.with(ctx, addr, requestTimeout, func(cn *conn) error {
			body, err := cn.exchange(req, version)
			if err != nil {
				return err
			}
			s := scanner{b: body}
			s.take(4) // correlation id
			s.skipTags()
			return res.ReadFrom(s.b)
		})
		switch {
		case err != nil:
			return "", err
		case len(res.Topics) != 1:
			return "", errMalformed
		case res.Topics[0].ErrorCode != 0:
			return "", partitionError(topic, 0, kafka.Error(res.Topics[0].ErrorCode))
		}
		return hex.EncodeToString(res.Topics[0].TopicID[:]), nil
	})
}
