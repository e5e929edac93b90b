// Interview asks you about four cars. It reads DRUTHERS_SERVER and DRUTHERS_API_KEY.
package main

//go:generate buf generate

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	pb "example.com/interview/generated/druthers/v1"
)

// Every call gets a deadline and retries. Those are safe because each write carries a request id.
const serviceConfig = `{
	"loadBalancingConfig": [{"round_robin": {}}],
	"methodConfig": [{
		"name": [{"service": "druthers.v1.StudyService"}, {"service": "druthers.v1.SessionService"}],
		"timeout": "30s",
		"waitForReady": true,
		"retryPolicy": {
			"maxAttempts": 5, "initialBackoff": "0.5s", "maxBackoff": "2s", "backoffMultiplier": 2,
			"retryableStatusCodes": ["UNAVAILABLE", "RESOURCE_EXHAUSTED", "CANCELLED"]
		}
	}]
}`

func main() {
	address := os.Getenv("DRUTHERS_SERVER")
	if address == "" {
		address = "127.0.0.1:50051"
	}
	// A frozen replica never closes its connection. gRPC for Go pings at most every 10 s.
	pings := grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 3 * time.Second})
	// Dial and WithInsecure also work with old releases of gRPC. From 1.63 on, prefer NewClient.
	conn, err := grpc.Dial(address, grpc.WithInsecure(), grpc.WithDefaultServiceConfig(serviceConfig), pings)
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()

	ctx := context.Background()
	if key := os.Getenv("DRUTHERS_API_KEY"); key != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+key)
	}
	if err := interview(ctx, pb.NewStudyServiceClient(conn), pb.NewSessionServiceClient(conn)); err != nil {
		log.Fatal(err)
	}
}

func interview(ctx context.Context, studies pb.StudyServiceClient, sessions pb.SessionServiceClient) error {
	created, err := studies.CreateStudy(ctx, &pb.CreateStudyRequest{
		Study: &pb.Study{
			Criteria: []*pb.Criterion{
				{Name: "price", Kind: pb.CriterionKind_CRITERION_KIND_MIN},
				{Name: "range", Kind: pb.CriterionKind_CRITERION_KIND_MAX},
			},
			Settings: &pb.Settings{MaxQuestions: proto.Int32(5)},
		},
		Alternatives: []*pb.Alternative{
			car("Up", 15_000, 210), car("Polo", 21_000, 300), car("Golf", 28_000, 410), car("Passat", 39_000, 560),
		},
		RequestId: requestID(),
	})
	if err != nil {
		return fmt.Errorf("creating the study: %w", err)
	}
	started, err := sessions.CreateSession(ctx, &pb.CreateSessionRequest{
		Parent: created.Study.Name, RequestId: requestID(),
	})
	if err != nil {
		return fmt.Errorf("starting the session: %w", err)
	}
	name := started.Session.Name

	first, err := sessions.GetNextQuestion(ctx, &pb.GetNextQuestionRequest{Name: name})
	if err != nil {
		return fmt.Errorf("getting the first question: %w", err)
	}
	input := bufio.NewScanner(os.Stdin)
	for question := first.Progress.Question; question != nil; {
		outcome, optionID := ask(question, input)
		next, err := sessions.AnswerQuestion(ctx, &pb.AnswerQuestionRequest{
			Name: name, QuestionId: question.Id, Outcome: outcome, OptionId: optionID, RequestId: requestID(),
		})
		if err != nil {
			return fmt.Errorf("answering: %w", err)
		}
		question = next.Progress.Question
	}

	result, err := sessions.GetSummary(ctx, &pb.GetSummaryRequest{Name: name})
	if err != nil {
		return fmt.Errorf("getting the summary: %w", err)
	}
	fmt.Println("Best for you:", result.Summary.Ranking[0].Alternative.Id)
	return nil
}

func ask(question *pb.Question, input *bufio.Scanner) (outcome pb.Outcome, optionID string) {
	for i, option := range question.Options {
		fmt.Printf("%d) %s %v\n", i+1, option.Id, option.Values.AsMap())
	}
	fmt.Println("Which do you prefer? Anything else skips.")
	input.Scan()
	if n, _ := strconv.Atoi(input.Text()); 1 <= n && n <= len(question.Options) {
		return pb.Outcome_OUTCOME_CHOICE, question.Options[n-1].Id
	}
	return pb.Outcome_OUTCOME_SKIP, ""
}

func car(id string, price, km float64) *pb.Alternative {
	values := map[string]*structpb.Value{"price": structpb.NewNumberValue(price), "range": structpb.NewNumberValue(km)}
	return &pb.Alternative{Id: id, Values: &structpb.Struct{Fields: values}}
}

func requestID() string {
	var id [16]byte
	if _, err := rand.Read(id[:]); err != nil {
		panic(err)
	}
	return hex.EncodeToString(id[:])
}
