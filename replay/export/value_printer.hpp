// Any argument or struct as a C++ expression, from the tables of the schema.
#pragma once

#include <unordered_set>

#include "replay/export/driver_values.hpp"

namespace pcap::exporter {

class ValuePrinter {
public:
    ValuePrinter(SourceFile& source, DriverValues& driverValues)
        : source_(source), driverValues_(driverValues) {}

    // All that the C function takes. Objects that it makes are declared first.
    std::vector<Expression> arguments(const Call& call);
    // In braces, with designated initializers for what is not zero.
    Expression structure(const StructInfo& type, const void* value);
    // A pointer to a temporary, or nullptr.
    Expression pointerTo(std::string_view typeName, const void* value);
    Expression chain(const void* first);
    // A pointer to untyped data, which is in a file if it is long.
    Expression data(std::span<const std::byte> bytes);
    // The same, with addresses recognized.
    Expression dataWithAddresses(std::span<const std::byte> bytes);
    std::vector<Expression> wordsWithAddresses(std::span<const std::byte> bytes);

    // These hold until forget(). The first is for the field at `place`, in a copy of the call.
    void replaceField(const void* place, Expression expression);
    void markAsDepthStencil(const VkClearValue& value) { depthClears_.insert(&value); }
    void forget();

private:
    struct Place {
        const StructInfo& type;
        const FieldInfo& field;
        const void* owner;

        const std::byte* address() const { return static_cast<const std::byte*>(owner) + field.offset; }
        std::string_view typeName() const;
    };

    Expression field(const Place& place);
    Expression element(const Place& place, const std::byte* at);
    Expression number(const Place& place, uint64_t bits);
    Expression clearValue(const StructInfo& type, const void* value) const;
    Expression madeObjects(const Place& place);
    bool isLeftOut(const Place& place) const;

    SourceFile& source_;
    DriverValues& driverValues_;
    std::map<const void*, Expression> replacements_;
    std::unordered_set<const void*> depthClears_;
};

// Its names between bars, or a cast of the number.
Expression enumExpression(const EnumInfo& type, int64_t value, bool isEnumType);

}  // namespace pcap::exporter
