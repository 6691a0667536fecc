package dev.jfuser.checks;

import static com.tngtech.archunit.base.DescribedPredicate.describe;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.NullMarked;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ArchitectureTest {
  /** The modules' packages, from the ground up. */
  private static final List<String> LAYERS =
      List.of(
          "container",
          "memory",
          "ir",
          "testkit",
          "segmenter",
          "compile",
          "cpu",
          "cuda",
          "emulator",
          "cache",
          "launch",
          "train",
          "onnx",
          "cli",
          "embeddings",
          "langchain4j",
          "spring");

  private static String[] packages(List<String> layers) {
    return layers.stream().map(layer -> "dev.jfuser." + layer + "..").toArray(String[]::new);
  }

  @Test
  void everyClassIsInALayer() {
    classes().should().resideInAnyPackage(packages(LAYERS)).check(Project.classes());
  }

  @TestFactory
  Stream<DynamicTest> dependenciesPointOnlyDown() {
    return IntStream.range(0, LAYERS.size() - 1)
        .mapToObj(
            i ->
                DynamicTest.dynamicTest(
                    LAYERS.get(i),
                    () ->
                        noClasses()
                            .that()
                            .resideInAnyPackage(packages(LAYERS.subList(i, i + 1)))
                            .should()
                            .dependOnClassesThat()
                            .resideInAnyPackage(packages(LAYERS.subList(i + 1, LAYERS.size())))
                            .check(Project.classes())));
  }

  /** So CUDA is reached only through the service loader, and test tools never from shipped code. */
  @ParameterizedTest
  @ValueSource(strings = {"cuda", "emulator", "testkit"})
  void nothingElseDependsOn(String layer) {
    String[] isolated = packages(List.of(layer));
    noClasses()
        .that()
        .resideOutsideOfPackages(isolated)
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(isolated)
        .check(Project.classes());
  }

  /** A public package and the internal ones behind it must name each other, so it is left out. */
  @Test
  void internalPackagesFormNoCircle() {
    slices()
        .matching("dev.jfuser.(**)")
        .that(describe("are internal", slice -> Project.isInternal(slice.getNamePart(1))))
        .should()
        .beFreeOfCycles()
        .check(Project.classes());
  }

  @Test
  void everyPackageIsCheckedForNulls() {
    assertThat(
            Project.classes().stream()
                .map(JavaClass::getPackage)
                .filter(found -> !found.isAnnotatedWith(NullMarked.class))
                .map(found -> found.getName())
                .distinct())
        .isEmpty();
  }
}
