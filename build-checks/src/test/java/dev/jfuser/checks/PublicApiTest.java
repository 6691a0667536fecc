package dev.jfuser.checks;

import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SortedSet;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** With {@code -Djfuser.api=record}, adds new signatures to the list. It never removes one. */
class PublicApiTest {
  private static final Path LIST = Project.ROOT.resolve("build-checks/public-api.txt");
  private static final Pattern QUALIFIED_NAME = Pattern.compile("(?:\\w+\\.)+[\\w$]+");

  private static final List<Class<?>> API =
      Project.classes().stream()
          .filter(type -> Project.isApi(type.getPackageName()))
          .<Class<?>>map(JavaClass::reflect)
          .filter(Signatures::isVisible)
          .toList();

  @Test
  void signaturesNameOnlyTheApiAndTheJdk() {
    Set<String> allowed = API.stream().map(Class::getName).collect(Collectors.toSet());
    assertThat(API).isNotEmpty();
    assertThat(Signatures.of(API))
        .as("signatures with an internal, hidden or third-party type")
        .filteredOn(
            line -> namesIn(line).anyMatch(name -> !allowed.contains(name) && !isBorrowed(name)))
        .isEmpty();
  }

  private static Stream<String> namesIn(String line) {
    return QUALIFIED_NAME.matcher(line).results().map(MatchResult::group);
  }

  /** A framework's types are there only in the adapters, whose whole job is to take them. */
  private static boolean isBorrowed(String name) {
    return Stream.of("java.", "io.micrometer.", "dev.langchain4j.", "org.springframework.")
        .anyMatch(name::startsWith);
  }

  @Test
  void theRecordedApiStillHolds() throws IOException {
    SortedSet<String> current = Signatures.of(API);
    List<String> recorded = Files.readAllLines(LIST);
    assertThat(Signatures.breaks(recorded, current)).as("changes that break users").isEmpty();
    if ("record".equals(System.getProperty("jfuser.api"))) {
      Files.writeString(LIST, String.join("\n", current) + "\n");
    } else {
      current.removeAll(new HashSet<>(recorded));
      assertThat(current).as("additions; record them with -Djfuser.api=record").isEmpty();
    }
  }
}
