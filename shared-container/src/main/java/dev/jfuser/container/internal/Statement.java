package dev.jfuser.container.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Something that exactly one {@link Owner} holds. It compares by identity, and its name and
 * position never change once it is added. Subclasses are immutable, and their methods run under the
 * container's lock, so they call no code of a user's.
 */
public abstract class Statement {
  // The plain fields are written before the volatile write to ledger that adds the statement.
  // Only the users change later, under the container's lock.
  private volatile @Nullable Ledger ledger;
  private long tick = -1;
  private long number = -1;
  private int position = -1;
  private @Nullable Statement firstUser;

  /** Null until there is a second user, which most statements never have. */
  private @Nullable List<Statement> laterUsers;

  /** Makes a statement that nobody owns yet. */
  protected Statement() {}

  /** Returns the kind, which is always the same. */
  public abstract Kind<?> kind();

  /** Returns the statements that this one reads, which have the same owner. */
  public abstract List<? extends Statement> operands();

  /** Returns a statement like this one, without an owner, that reads other operands. */
  protected abstract Statement withOperands(List<Statement> operands);

  /**
   * Returns the owners that this keeps open, which are in its own container. Each is closed when
   * the last statement that holds it is removed.
   */
  protected List<? extends Owner<?>> held() {
    return List.of();
  }

  /** Takes a share in whatever this keeps alive outside the container. It must not block. */
  protected void onAdded() {}

  /** Gives that share up. It must not block. */
  protected void onRemoved() {}

  /** Returns what an owner finds this by and holds only one statement for, or null for nothing. */
  protected @Nullable Object key() {
    return null;
  }

  /** Returns the kind's prefix and a number, such as {@code T0}. */
  public final String name() {
    return kind().toString() + number;
  }

  /** Returns the position, from 0 and without gaps, among its owner's statements of this kind. */
  public final int position() {
    return position;
  }

  /** Returns whether this has an owner: it was added, and not closed, cleared or rolled back. */
  public final boolean isLive() {
    return ledger != null;
  }

  /**
   * Returns the owner.
   *
   * @throws IllegalStateException if it has none
   */
  public final Owner<?> owner() {
    Ledger current = ledger;
    if (current == null) {
      throw removed();
    }
    return current.owner();
  }

  final IllegalStateException removed() {
    return new IllegalStateException(
        tick < 0
            ? "the value is not part of any fusion"
            : name() + " is no longer usable: its fusion was closed, cleared or rolled back");
  }

  final @Nullable Ledger ledger() {
    return ledger;
  }

  final long tick() {
    return tick;
  }

  final long number() {
    return number;
  }

  final Stream<Statement> users() {
    return Stream.concat(
        Stream.ofNullable(firstUser), laterUsers == null ? Stream.empty() : laterUsers.stream());
  }

  final void attach(Ledger target, long tick, long number, int position) {
    this.tick = tick;
    this.number = number;
    this.position = position;
    ledger = target;
    onAdded();
  }

  final void detach() {
    ledger = null;
    firstUser = null;
    laterUsers = null;
    onRemoved();
  }

  /** Records a use, once however many of the user's operands this is. */
  final void addUser(Statement user) {
    if (firstUser == null) {
      firstUser = user;
    } else if (!user.equals(lastUser())) {
      if (laterUsers == null) {
        laterUsers = new ArrayList<>(2);
      }
      laterUsers.add(user);
    }
  }

  /** Statements are removed newest first, so the user is the last one or is gone already. */
  final void removeUser(Statement user) {
    if (user.equals(firstUser)) {
      firstUser = null;
    } else if (laterUsers != null && user.equals(lastUser())) {
      laterUsers.removeLast();
    }
  }

  private @Nullable Statement lastUser() {
    return laterUsers == null || laterUsers.isEmpty() ? firstUser : laterUsers.getLast();
  }

  @Override
  public String toString() {
    return name();
  }
}
