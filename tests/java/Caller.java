import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.reflect.Modifier;
import java.util.Arrays;
import java.util.stream.IntStream;
import shop.Tally;

@Retention(RetentionPolicy.RUNTIME)
@interface Note {
    boolean flag();
    byte tiny();
    short small();
    char letter();
    int whole();
    long large();
    float single();
    double real();
    String text();
    Class<?> type();
    Thread.State unit();
    Deprecated inner();
    int[] many();
}

@Retention(RetentionPolicy.RUNTIME)
@interface Mark {}

@Retention(RetentionPolicy.RUNTIME)
@interface Hidden {}

/** Uses the class of `tally.frick` in every way that Java can. */
public class Caller extends Tally {
    Caller() {
        super(1L << 60);
    }

    @Override
    public int bonus() {
        return super.bonus() + 10;
    }

    static void show(Object... values) {
        System.out.println(Arrays.deepToString(values));
    }

    public static void main(String[] words) throws Exception {
        show(next(false), next((byte) 127), next((short) -2), next('a'), next(41), next(1L << 60), next(0.5f), next(-0.25));
        Caller own = new Caller();
        show(own.after(0, false), own.after(0, (byte) 1), own.after(0, (short) 2), own.after(0, 'x'),
                own.after(0, 3), own.after(0, 4L), own.after(0, 5f), own.after(0, 6d));
        show(new Tally(0).askBonus(), own.askBonus(), own.total);
        show(IntStream.range(0, 10_000).parallel().mapToLong(Tally::next).sum());

        try {
            divide(1, 0);
        } catch (ArithmeticException error) {
            show(error.getMessage(), error.getStackTrace()[0].getFileName().startsWith("tally.frick:"));
        }
        RuntimeException thrown = new IllegalStateException();
        try {
            call(() -> { throw thrown; });
        } catch (IllegalStateException caught) {
            show(caught == thrown);
        }
        try {
            endless();
        } catch (StackOverflowError error) {
            show("overflow", next(1));
        }

        Note note = Tally.class.getAnnotation(Note.class);
        show(note.flag(), note.tiny(), note.small(), (int) note.letter(), note.whole(), note.large(), note.single(), note.real());
        show(note.text().chars().toArray(), note.type().getTypeName(), note.unit(), note.inner().since(), note.many());
        var constructor = Tally.class.getConstructor(long.class);
        var total = Tally.class.getDeclaredField("total");
        show(Tally.class.getAnnotations().length, constructor.getAnnotations(), constructor.getParameterAnnotations(),
                total.getAnnotations(), Tally.class.getMethod("divide", int.class, int.class).getParameterAnnotations());
        show(Modifier.toString(total.getModifiers()), Modifier.toString(Tally.class.getMethod("askBonus").getModifiers()));
    }
}
