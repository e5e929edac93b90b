package example;

import com.google.protobuf.Struct;
import com.google.protobuf.Value;
import druthers.v1.*;
import io.grpc.Channel;
import io.grpc.ManagedChannelBuilder;
import io.grpc.Metadata;
import io.grpc.stub.MetadataUtils;
import java.util.List;
import java.util.Map;
import java.util.Scanner;
import java.util.UUID;
import java.util.concurrent.TimeUnit;

/** Interviews you about four cars. Reads DRUTHERS_SERVER and DRUTHERS_API_KEY. */
public final class Interview {
  /** Every call gets a deadline and retries. Those are safe because each write carries a request id. */
  private static final Map<String, ?> SERVICE_CONFIG = Map.of("methodConfig", List.of(Map.of(
      "name", List.of(
          Map.of("service", StudyServiceGrpc.SERVICE_NAME), Map.of("service", SessionServiceGrpc.SERVICE_NAME)),
      "timeout", "30s",
      "waitForReady", true,
      "retryPolicy", Map.of(
          "maxAttempts", 5.0, "initialBackoff", "0.5s", "maxBackoff", "2s", "backoffMultiplier", 2.0,
          "retryableStatusCodes", List.of("UNAVAILABLE", "RESOURCE_EXHAUSTED", "CANCELLED")))));

  public static void main(String[] args) {
    var headers = new Metadata();
    var key = System.getenv("DRUTHERS_API_KEY");
    if (key != null) {
      headers.put(Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER), "Bearer " + key);
    }
    var channel = ManagedChannelBuilder.forTarget(System.getenv().getOrDefault("DRUTHERS_SERVER", "127.0.0.1:50051"))
        .usePlaintext()
        .defaultLoadBalancingPolicy("round_robin")
        .defaultServiceConfig(SERVICE_CONFIG)
        .enableRetry()
        // A frozen replica never closes its connection. gRPC for Java pings at most every 10 s.
        .keepAliveTime(10, TimeUnit.SECONDS)
        .keepAliveTimeout(3, TimeUnit.SECONDS)
        .intercept(MetadataUtils.newAttachHeadersInterceptor(headers))
        .build();
    try {
      interview(channel, createStudy(channel));
    } finally {
      channel.shutdownNow();
    }
  }

  private static Study createStudy(Channel channel) {
    var request = CreateStudyRequest.newBuilder()
        .setStudy(Study.newBuilder()
            .addCriteria(Criterion.newBuilder().setName("price").setKind(CriterionKind.CRITERION_KIND_MIN))
            .addCriteria(Criterion.newBuilder().setName("range").setKind(CriterionKind.CRITERION_KIND_MAX))
            .setSettings(Settings.newBuilder().setMaxQuestions(5)))
        .addAlternatives(car("Up", 15_000, 210))
        .addAlternatives(car("Polo", 21_000, 300))
        .addAlternatives(car("Golf", 28_000, 410))
        .addAlternatives(car("Passat", 39_000, 560))
        .setRequestId(requestId());
    return StudyServiceGrpc.newBlockingStub(channel).createStudy(request.build()).getStudy();
  }

  private static void interview(Channel channel, Study study) {
    var sessions = SessionServiceGrpc.newBlockingStub(channel);
    var start = CreateSessionRequest.newBuilder().setParent(study.getName()).setRequestId(requestId());
    var name = sessions.createSession(start.build()).getSession().getName();

    var input = new Scanner(System.in);
    var progress = sessions.getNextQuestion(GetNextQuestionRequest.newBuilder().setName(name).build()).getProgress();
    while (progress.hasQuestion()) {
      var answer = ask(progress.getQuestion(), input).setName(name).setRequestId(requestId());
      progress = sessions.answerQuestion(answer.build()).getProgress();
    }

    var summary = sessions.getSummary(GetSummaryRequest.newBuilder().setName(name).build()).getSummary();
    System.out.println("Best for you: " + summary.getRanking(0).getAlternative().getId());
  }

  private static AnswerQuestionRequest.Builder ask(Question question, Scanner input) {
    for (int i = 0; i < question.getOptionsCount(); i++) {
      var option = question.getOptions(i);
      var values = option.getValues().getFieldsMap();
      System.out.printf("%d) %s price %.0f, range %.0f%n",
          i + 1, option.getId(), values.get("price").getNumberValue(), values.get("range").getNumberValue());
    }
    System.out.println("Which do you prefer? Anything else skips.");
    var answer = AnswerQuestionRequest.newBuilder().setQuestionId(question.getId());
    return switch (input.hasNextLine() ? input.nextLine() : "") {
      case "1" -> answer.setOptionId(question.getOptions(0).getId());
      case "2" -> answer.setOptionId(question.getOptions(1).getId());
      default -> answer.setOutcome(Outcome.OUTCOME_SKIP);
    };
  }

  private static Alternative car(String id, double price, double range) {
    var values = Struct.newBuilder()
        .putFields("price", Value.newBuilder().setNumberValue(price).build())
        .putFields("range", Value.newBuilder().setNumberValue(range).build());
    return Alternative.newBuilder().setId(id).setValues(values).build();
  }

  private static String requestId() {
    return UUID.randomUUID().toString();
  }
}
