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
import java.util.Enumeration;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.ConcurrentHashMap;
import java.util.jar.JarEntry;
import java.util.jar.JarFile;
import java.util.zip.CRC32;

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

  /** Returns the id with the module of a back end's class, or nothing if one cannot be listed. */
  public static OptionalLong of(Class<?> backend) {
    OptionalLong core = core();
    OptionalLong own = listed(backend);
    return core.isPresent() && own.isPresent()
        ? OptionalLong.of(core.getAsLong() + own.getAsLong())
        : OptionalLong.empty();
  }

  /** Returns the part of the id that all back ends share. */
  public static OptionalLong core() {
    long sum = 0;
    for (Class<?> member : MODULES) {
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
    URL url = member.getResource("/".concat(name).concat(".class"));
    if (url == null || !name.startsWith(ROOT)) {
      throw new IOException("cannot find " + name);
    }
    if (url.getProtocol().equals("jar")) {
      return inJar((JarURLConnection) url.openConnection(), name, prefix);
    }
    Path folder = Path.of(url.toURI());
    for (int at = name.length(); at >= prefix.length(); at = name.lastIndexOf('/', at - 1)) {
      folder = requireNonNull(folder.getParent());
    }
    return inFolder(folder, prefix);
  }

  /** A jar's directory has each file's checksum, so nothing is read or inflated. */
  private static long inJar(JarURLConnection connection, String member, String prefix)
      throws IOException {
    String entryName = requireNonNull(connection.getEntryName());
    int skipped = entryName.lastIndexOf(member);
    String wanted = entryName.substring(0, skipped).concat(prefix);
    connection.setUseCaches(false);
    long sum = 0;
    try (JarFile jar = connection.getJarFile()) {
      for (Enumeration<JarEntry> entries = jar.entries(); entries.hasMoreElements(); ) {
        JarEntry entry = entries.nextElement();
        if (entry.getName().startsWith(wanted) && !entry.isDirectory()) {
          if (entry.getCrc() < 0) {
            throw new IOException("no checksum for " + entry.getName());
          }
          sum += mix(entry.getName().substring(skipped), entry.getCrc());
        }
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
