package dev.jfuser.checks;

import static com.tngtech.archunit.base.DescribedPredicate.not;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.core.domain.properties.HasName.Predicates.nameMatching;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import org.junit.jupiter.api.Test;

/** What runs an executable sees neither a graph nor the kernel IR. */
class RuntimeBoundaryTest {
  /** All of the compiler, but for three kinds of plain data about sizes. */
  private static final DescribedPredicate<JavaClass> COMPILER =
      resideInAnyPackage(
              "dev.jfuser.ir.internal.graph",
              "dev.jfuser.segmenter..",
              "dev.jfuser.compile.internal.kernel",
              "dev.jfuser.compile.internal.lower..",
              "dev.jfuser.compile.internal.bounds",
              "dev.jfuser.compile.internal.driver")
          .and(not(nameMatching(".*\\.(Requirement|Limits|Quantity)(\\$.*)?")));

  @Test
  void executablesAndDispatch() {
    noClasses()
        .that()
        .resideInAnyPackage(
            "dev.jfuser.compile.internal.executable",
            "dev.jfuser.launch.internal.bind",
            "dev.jfuser.launch.internal.device",
            "dev.jfuser.launch.internal.dispatch",
            "dev.jfuser.launch.internal.kernels",
            "dev.jfuser.launch.internal.weights",
            "dev.jfuser.cache..")
        .should()
        .dependOnClassesThat(COMPILER)
        .check(Project.classes());
  }

  @Test
  void loadedBinariesAndTheirDescriptors() {
    noClasses()
        .that()
        .areAssignableTo(nameMatching(".*\\.backend\\.(LoadedBinary|Launch|LaunchSequence)"))
        .or()
        .haveNameMatching("dev\\.jfuser\\.(cpu|cuda)\\..*Descriptor")
        .or()
        .resideInAnyPackage(
            "dev.jfuser.cpu.internal.link",
            "dev.jfuser.cuda.internal.descriptor",
            "dev.jfuser.cuda.internal.driver")
        .should()
        .dependOnClassesThat(COMPILER)
        .check(Project.classes());
  }
}
