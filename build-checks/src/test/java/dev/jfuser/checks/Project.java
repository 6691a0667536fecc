package dev.jfuser.checks;

import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/** Finds the project's files and classes. Tests run in this module's folder. */
final class Project {
  static final Path ROOT = Path.of("").toAbsolutePath().getParent();

  /** The packages that users may depend on. */
  static final Set<String> API_PACKAGES =
      Set.of(
          "dev.jfuser.ir",
          "dev.jfuser.launch",
          "dev.jfuser.train",
          "dev.jfuser.onnx",
          "dev.jfuser.embeddings",
          "dev.jfuser.langchain4j",
          "dev.jfuser.spring");

  private static JavaClasses classes;

  private Project() {}

  /** Returns the classes of every module but the stress tests and the benchmarks. */
  static synchronized JavaClasses classes() {
    if (classes == null) {
      classes =
          new ClassFileImporter()
              .withImportOption(location -> !location.contains("/dev/jfuser/checks/"))
              .importPackages("dev.jfuser");
    }
    return classes;
  }

  /** Returns whether a package is in the API. Subpackages are, unless they are internal. */
  static boolean isApi(String packageName) {
    return !isInternal(packageName)
        && API_PACKAGES.stream().anyMatch(api -> (packageName + ".").startsWith(api + "."));
  }

  static boolean isInternal(String packageName) {
    return (packageName + ".").contains(".internal.");
  }

  /** Returns every Java source file: main code, tests and examples. */
  static List<Path> sources() {
    List<Path> found = new ArrayList<>();
    try {
      Files.walkFileTree(
          ROOT,
          new SimpleFileVisitor<>() {
            @Override
            public FileVisitResult preVisitDirectory(Path folder, BasicFileAttributes attributes) {
              String name = String.valueOf(folder.getFileName());
              boolean skipped =
                  !folder.equals(ROOT) && (name.equals("target") || name.startsWith("."));
              return skipped ? FileVisitResult.SKIP_SUBTREE : FileVisitResult.CONTINUE;
            }

            @Override
            public FileVisitResult visitFile(Path file, BasicFileAttributes attributes) {
              if (file.toString().endsWith(".java")) {
                found.add(file);
              }
              return FileVisitResult.CONTINUE;
            }
          });
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    assertThat(found).as("sources under " + ROOT).isNotEmpty();
    return found;
  }
}
