package dev.jfuser.launch.internal.store;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.ir.Tensor;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.io.IOException;
import java.net.JarURLConnection;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.CodeSource;
import java.util.ArrayList;
import java.util.Enumeration;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.CRC32;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import org.jspecify.annotations.Nullable;

/**
 * Tells one build of jfuser from another by the contents of its compiler and runtime, since a
 * version number says nothing of a snapshot or a patched jar. The same classes give the same id
 * from their own jars, from a merged jar and from folders.
 */
public final class BuildId {
  private static final String ROOT = "dev/jfuser/";

  /**
   * A class of each module that decides what an executable holds or means, but for the back end.
   */
  private static final List<Class<?>> MODULES =
      List.of(Tensor.class, SegmentOptions.class, Encoder.class, BuildId.class);

  private static final Map<Class<?>, OptionalLong> KNOWN = new ConcurrentHashMap<>();

  private BuildId() {}

  /** Returns the id with the module of one more class, or nothing if a module cannot be listed. */
  public static OptionalLong of(Class<?> plugIn) {
    List<Class<?>> members = new ArrayList<>(MODULES);
    members.add(plugIn);
    long sum = 0;
    for (Class<?> member : members) {
      OptionalLong part = listed(member);
      if (part.isEmpty()) {
        return part;
      }
      sum += part.getAsLong();
    }
    return OptionalLong.of(sum);
  }

  private static OptionalLong listed(Class<?> member) {
    OptionalLong id = KNOWN.get(member);
    if (id == null) {
      try {
        id = OptionalLong.of(module(member));
      } catch (IOException | URISyntaxException | RuntimeException _) {
        id = OptionalLong.empty();
      }
      KNOWN.put(member, id);
    }
    return id;
  }

  /** Sums over the files under the module's own package, so their order does not count. */
  private static long module(Class<?> member) throws IOException, URISyntaxException {
    String name = member.getName().replace('.', '/');
    String prefix = name.substring(0, name.indexOf('/', ROOT.length()) + 1);
    Path jar = plainJar(member);
    if (jar != null) {
      try (ZipFile file = new ZipFile(jar.toFile())) {
        if (file.getEntry(name.concat(".class")) != null) {
          return inJar(file, "", prefix);
        }
      }
    }
    URL url = member.getResource("/".concat(name).concat(".class"));
    if (url == null || !name.startsWith(ROOT)) {
      throw new IOException("cannot find " + name);
    }
    if (url.getProtocol().equals("jar")) {
      JarURLConnection connection = (JarURLConnection) url.openConnection();
      String entry = requireNonNull(connection.getEntryName());
      connection.setUseCaches(false);
      try (ZipFile file = connection.getJarFile()) {
        return inJar(file, entry.substring(0, entry.lastIndexOf(name)), prefix);
      }
    }
    Path folder = Path.of(url.toURI());
    for (int at = name.length(); at >= prefix.length(); at = name.lastIndexOf('/', at - 1)) {
      folder = requireNonNull(folder.getParent());
    }
    return inFolder(folder, prefix);
  }

  /** Returns the class's jar if that is a file of its own, which is quicker to open than a URL. */
  private static @Nullable Path plainJar(Class<?> member) {
    CodeSource source = member.getProtectionDomain().getCodeSource();
    URL url = source == null ? null : source.getLocation();
    try {
      Path path = url != null && url.getProtocol().equals("file") ? Path.of(url.toURI()) : null;
      return path != null && Files.isRegularFile(path) ? path : null;
    } catch (URISyntaxException | IllegalArgumentException _) {
      return null;
    }
  }

  /** A jar's directory has each file's checksum, so nothing is read or inflated. */
  private static long inJar(ZipFile jar, String root, String prefix) throws IOException {
    String wanted = root.concat(prefix);
    long sum = 0;
    for (Enumeration<? extends ZipEntry> entries = jar.entries(); entries.hasMoreElements(); ) {
      ZipEntry entry = entries.nextElement();
      if (entry.getName().startsWith(wanted) && !entry.isDirectory()) {
        if (entry.getCrc() < 0) {
          throw new IOException("no checksum for " + entry.getName());
        }
        sum += mix(entry.getName().substring(root.length()), entry.getCrc());
      }
    }
    return sum;
  }

  private static long inFolder(Path folder, String prefix) throws IOException {
    long sum = 0;
    try (DirectoryStream<Path> paths = Files.newDirectoryStream(folder)) {
      for (Path path : paths) {
        String name = prefix.concat(String.valueOf(path.getFileName()));
        if (Files.isDirectory(path)) {
          sum += inFolder(path, name.concat("/"));
        } else {
          CRC32 crc = new CRC32();
          crc.update(Files.readAllBytes(path));
          sum += mix(name, crc.getValue());
        }
      }
    }
    return sum;
  }

  private static long mix(String name, long crc) {
    long mixed = ((long) name.hashCode() << 32 | crc) * 0x9e3779b97f4a7c15L;
    return (mixed ^ mixed >>> 32) * 0xc2b2ae3d27d4eb4fL;
  }
}
