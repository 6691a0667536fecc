package dev.jfuser.ir.internal.access;

import dev.jfuser.ir.DataType;

/** Finds the class that the public package keeps for wrapping and unwrapping its types. */
public final class PublicPackage {
  private PublicPackage() {}

  /** Returns the unwrapper, as one of the interfaces that it implements. */
  public static <T> T unwrapper(Class<T> access) {
    try {
      Class<?> type = Class.forName(DataType.class.getPackageName() + ".Unwrapper");
      var constructor = type.getDeclaredConstructor();
      constructor.setAccessible(true);
      return access.cast(constructor.newInstance());
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("the public package has no Unwrapper", e);
    }
  }
}
